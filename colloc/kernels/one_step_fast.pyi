from colloc.kernels.one_step import Stepper as Stepper
from colloc.kernels.one_step import march as march

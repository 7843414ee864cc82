from colloc.kernels.damped_newton import NewtonSystem as NewtonSystem
from colloc.kernels.damped_newton import damped_newton as damped_newton

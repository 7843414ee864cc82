from colloc.kernels.adaptive import Integrator as Integrator
from colloc.kernels.adaptive import integrate as integrate

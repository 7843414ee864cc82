from colloc.kernels.newton_matrix import Coupled as Coupled
from colloc.kernels.newton_matrix import Decoupled as Decoupled

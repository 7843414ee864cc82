from colloc.kernels.grid_system import GridSystem as GridSystem
from colloc.kernels.grid_system import sparse_jacobian as sparse_jacobian

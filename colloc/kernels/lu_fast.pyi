from colloc.kernels.lu import LU as LU

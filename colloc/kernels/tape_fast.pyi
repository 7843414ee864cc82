from colloc.kernels.tape import TapedField as TapedField

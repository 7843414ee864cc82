from colloc.kernels.taylor import CalledExpansion as CalledExpansion
from colloc.kernels.taylor import Expansion as Expansion
from colloc.kernels.taylor import TapedExpansion as TapedExpansion

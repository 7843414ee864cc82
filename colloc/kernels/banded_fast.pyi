from colloc.kernels.banded import BlockBandedLU as BlockBandedLU

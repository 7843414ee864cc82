from colloc.kernels.arcs import arcs_of as arcs_of
from colloc.kernels.arcs import compare as compare
from colloc.kernels.arcs import survey as survey
from colloc.kernels.arcs import transfer as transfer

from colloc.kernels.arcs import compare as compare
from colloc.kernels.arcs import lines as lines
from colloc.kernels.arcs import points_along as points_along
from colloc.kernels.arcs import slopes as slopes
from colloc.kernels.arcs import transfer as transfer
from colloc.kernels.arcs import unpack as unpack

from colloc.kernels.elimination import AlternateElimination as AlternateElimination
from colloc.kernels.elimination import BorderedElimination as BorderedElimination
from colloc.kernels.elimination import Elimination as Elimination
from colloc.kernels.elimination import RowElimination as RowElimination
from colloc.kernels.elimination import factorize as factorize
from colloc.kernels.elimination import is_separated as is_separated

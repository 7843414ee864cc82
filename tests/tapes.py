from colloc.kernels.backend import REFERENCE
from colloc.solvers.driver import Driver


def tape_of(function, t, point):
    return Driver([function], t, [point], REFERENCE, None, True).tapes[0]

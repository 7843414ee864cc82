from colloc.kernels.newton.iteration_fast cimport RootFinder


cdef class Refinement:
    cdef RootFinder solver
    cdef double[::1] term_sizes
    cdef object unit  # of the last correction, which stays in the solver

    cdef list residual(self, list X)
    cdef list refined(self)
    cdef bint is_heeded(self, list first, list last) except -1

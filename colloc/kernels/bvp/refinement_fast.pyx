"""The compiled twin of refinement.py. On a small mesh, Python would take longer than the kernels that it calls."""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, pow

from colloc.kernels.evaluate.field_fast cimport Field, all_finite, largest
from colloc.kernels.linear.ndarrays cimport doubles, empty

from colloc.kernels.bvp import refinement as reference
from colloc.kernels.bvp.arcs import Iterate
from colloc.kernels.bvp.arcs_fast import compare, sizes, transfer, unpack
from colloc.kernels.bvp.defects_fast import errors_from_nodes, survey
from colloc.kernels.bvp.meshes_fast import crowded_point, equidistributed, graded, halved, shares_for
from colloc.kernels.bvp.modes_fast import follows_modes
from colloc.kernels.bvp.system_fast import CollocationSystem
from colloc.kernels.newton.damped import Verdict
from colloc.kernels.newton.damped_fast import damped_newton

cnp.import_array()

cdef double NEWTON_SHARE = reference.NEWTON_SHARE, LEAST = reference.ORDINARY[0], MOST = reference.ORDINARY[1]
cdef double STEADY_CONDITIONING = reference.STEADY_CONDITIONING, SINGULAR_AT = reference.SINGULAR_AT
cdef double NEGLIGIBLE = reference.NEGLIGIBLE, AIM = reference.AIM, UNRESOLVED = reference.UNRESOLVED
cdef double NEARLY = reference.NEARLY
cdef object CONVERGED = Verdict.CONVERGED


def refine(problem, mesh, x):
    cdef Refinement job = Refinement.__new__(Refinement)
    (job.scheme, job.field, job.conditions, job.breakpoints, job.places, job.kept, job.procedure, job.tol,
     job.uncertainty, job.most_nodes, job.is_linear) = <tuple>problem
    job.stages, job.ones, job.history = len(job.scheme[0]), empty(job.field.inputs), []
    for k in range(job.field.inputs):
        doubles(job.ones, 1)[k] = 1
    return job.run(mesh, x)


@cython.final
cdef class Solved:
    cdef cnp.ndarray mesh, y, arcs, parameters, x
    cdef object system, run


@cython.final
cdef class Refinement:
    cdef object scheme, breakpoints, places, kept, procedure
    cdef Field field, conditions
    cdef double tol, uncertainty
    cdef Py_ssize_t most_nodes, stages
    cdef bint is_linear
    cdef cnp.ndarray ones
    cdef list history

    cdef run(self, cnp.ndarray mesh, x):
        cdef Solved coarse, best
        cdef double error
        for _ in range(reference.MOST_ROUNDS):
            coarse = best = self.solve(mesh, x)
            if coarse is None:
                return None
            self.history.append(tuple.__new__(reference.NewtonHistory, (mesh.shape[0], *coarse.run[2:], True)))
            local, absolute = errors_from_nodes(self.field, mesh, coarse.y, coarse.arcs, coarse.parameters,
                                                self.breakpoints, self.stages)
            error = peak_of(local)
            if error <= self.tol:
                mesh = halved(mesh)
                best = self.solve(mesh, self.guess(coarse, mesh))
                if best is None:
                    return None
                errors, local, absolute = compare(coarse.arcs, best.arcs)
                error = max(peak_of(errors), difference(coarse.parameters, best.parameters))
                error /= 1 - pow(0.5, self.stages)
                if error <= self.tol:
                    return self.if_trustworthy(coarse, best, error)
            mesh = self.next_mesh(coarse.mesh, error, local, absolute)
            if mesh.shape[0] > self.most_nodes or crowded_point(mesh) is not None:
                return None
            x = self.guess(best, mesh)
        return None

    cdef guess(self, Solved last, mesh):
        return None if self.is_linear else transfer(self.scheme, last.mesh, last.arcs, last.parameters, mesh)

    cdef Solved solve(self, mesh, x):
        cdef Solved solved = Solved.__new__(Solved)
        cdef cnp.npy_intp length
        cdef double size
        solved.system = CollocationSystem(self.scheme, self.field, self.conditions,
                                          (mesh, self.breakpoints, self.places), self.procedure, self.ones)
        if x is None:
            length = solved.system.size
            x = cnp.PyArray_ZEROS(1, &length, cnp.NPY_DOUBLE, 0)
        tolerance = INFINITY if self.is_linear else NEWTON_SHARE * self.tol
        solved.run = damped_newton(solved.system, x, tolerance, reference.MOST_ITERATIONS)
        if solved.run[1] is not CONVERGED:
            return None
        solved.mesh, solved.x = mesh, solved.run[0]
        solved.y, solved.arcs, solved.parameters = unpack(self.scheme, mesh, solved.x, self.field.outputs)
        for size in sizes(solved.arcs, solved.parameters):
            if not (LEAST <= size <= min(MOST, self.tol / DBL_EPSILON) or size == 0):
                return None
        return solved

    cdef next_mesh(self, mesh, double error, cnp.ndarray local, cnp.ndarray absolute):
        cdef double exponent = 1.0 / (self.stages + 1)
        cdef Py_ssize_t end
        if error <= UNRESOLVED:
            fewest = 1 if error < NEARLY * self.tol else reference.FEWEST_SHARES
            peak = pow(error / (AIM * self.tol), exponent)
            shares = shares_for(local, exponent, peak, reference.DECAY, fewest, reference.MOST_SHARES)
            return equidistributed(mesh, shares, self.kept)
        shares = shares_for(absolute, 0.5, reference.UNRESOLVED_SHARES, reference.DECAY, 1, reference.MOST_SHARES)
        mesh = equidistributed(mesh, shares, self.kept)
        for end in range(2):
            if doubles(absolute, 1)[end * (absolute.shape[0] - 1)] > peak_of(absolute) / 2:
                mesh = graded(mesh, -end)
        return mesh

    cdef if_trustworthy(self, Solved coarse, Solved fine, double error):
        system, x = coarse.system, coarse.x
        point, misses = system.boundary_point(x), empty(self.conditions.outputs)
        self.conditions.evaluate(1, doubles(coarse.mesh, 1), doubles(point, 2), doubles(misses, 1))
        residuals, unseen = survey(self.field, coarse.mesh, coarse.arcs, coarse.parameters, self.ones,
                                   reference.SURVEY_DENSITY, NEGLIGIBLE * self.tol)
        cdef double noise = system.error(system.rounding(x), x), conditioning = system.conditioning(x)
        cdef double rounding = (1 if noise < 1 else noise) * DBL_EPSILON / 2
        if not (
            peak_of(unseen) <= self.tol
            and rounding <= self.tol
            and <double>system.echo() * self.uncertainty <= SINGULAR_AT * conditioning < INFINITY
            and <double>fine.system.conditioning(fine.x) <= STEADY_CONDITIONING * conditioning
            and follows_modes(self.field, coarse.mesh, coarse.arcs, coarse.parameters, self.stages)
            and peak_of(misses) <= self.tol
        ):
            return None
        iterate = tuple.__new__(Iterate, (coarse.mesh, coarse.y, coarse.arcs, coarse.parameters))
        found = iterate, point, system.elimination.name, self.history, max(error, rounding), conditioning, residuals
        return tuple.__new__(reference.Refined, found)


cdef double peak_of(cnp.ndarray values) except -1:
    cdef const double* at = doubles(values, 1)
    return largest(at, values.shape[0]) if all_finite(at, values.shape[0]) else INFINITY


cdef double difference(cnp.ndarray parameters, cnp.ndarray better) except -1:
    cdef const double* p = doubles(parameters, 1)
    cdef const double* q = doubles(better, 1)
    cdef double most = 0
    cdef Py_ssize_t k
    for k in range(parameters.shape[0]):
        most = max(most, fabs(p[k] - q[k]) / (1 + fabs(q[k])))
    return most

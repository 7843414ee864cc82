"""The compiled twin of refinement.py. On a small mesh, Python would take longer than the kernels that it calls."""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, pow, sqrt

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
cdef double NEARLY = reference.NEARLY, FITTING = reference.FITTING[0]
cdef double SMALLEST_SHARE = reference.SMALLEST_SHARE, SMALLEST_UNIT = reference.SMALLEST_UNIT
cdef Py_ssize_t MOST_ROUNDS = reference.MOST_ROUNDS, MOST_ITERATIONS = reference.MOST_ITERATIONS
cdef object CONVERGED = Verdict.CONVERGED, NewtonHistory = reference.NewtonHistory


def refine(problem, mesh, x):
    cdef Refinement job = Refinement.__new__(Refinement)
    (job.scheme, job.field, job.conditions, job.breakpoints, job.places, job.kept, job.procedure, job.tol,
     job.has_differences, job.most_nodes, job.is_linear) = <tuple>problem
    job.stages, job.floors, job.history = len(job.scheme[0]), empty(job.field.inputs), []
    cdef double* floors = doubles(job.floors, 1)
    cdef Py_ssize_t k
    for k in range(job.field.inputs):
        floors[k] = 1
    job.least_floor = 1
    cdef Solved first = job.solve(mesh, x)
    if first is None:
        return None
    cdef double left = 0 if job.is_linear else first.run[2][len(first.run[2]) - 1]
    if max(SMALLEST_SHARE * first.most, SMALLEST_UNIT, left) < first.least < LEAST:
        for k in range(job.field.inputs):
            floors[k] = min(<double>first.sizes[k], 1.0) or 1
        job.least_floor = first.least
        first = job.solve(mesh, x)
    return job.run(first)


@cython.final
cdef class Solved:
    cdef cnp.ndarray mesh, y, arcs, parameters, x
    cdef object system, run
    cdef list sizes
    cdef double least, most  # of the sizes other than 0


@cython.final
cdef class Refinement:
    cdef object scheme, breakpoints, places, kept, procedure
    cdef Field field, conditions
    cdef double tol, least_floor
    cdef Py_ssize_t most_nodes, stages
    cdef bint has_differences, is_linear
    cdef cnp.ndarray floors
    cdef list history

    cdef run(self, Solved coarse):
        cdef Solved best
        cdef cnp.ndarray mesh
        cdef double error
        for _ in range(MOST_ROUNDS):
            if coarse is None or not self.fits(coarse):
                return None
            best, mesh = coarse, coarse.mesh
            self.history.append(tuple.__new__(NewtonHistory, (mesh.shape[0], coarse.run[2], coarse.run[3], True)))
            local, absolute = errors_from_nodes(self.field, mesh, coarse.y, coarse.arcs, coarse.parameters,
                                                self.floors, self.breakpoints, self.stages)
            error = peak_of(local)
            if error <= self.tol:
                best = self.solve_from(halved(mesh), coarse)
                if best is None:
                    return None
                errors, local, absolute = compare(self.scaled(coarse.arcs), self.scaled(best.arcs))
                error = max(peak_of(errors), self.difference(coarse.parameters, best.parameters))
                error /= 1 - pow(0.5, self.stages)
                if error <= self.tol:
                    return self.if_trustworthy(coarse, best, error)
            mesh = self.next_mesh(mesh, error, local, absolute)
            if mesh.shape[0] > self.most_nodes or crowded_point(mesh) is not None:
                return None
            coarse = self.solve_from(mesh, best)
        return None

    cdef Solved solve_from(self, mesh, Solved last):
        if self.is_linear:
            return self.solve(mesh, None)
        return self.solve(mesh, transfer(self.scheme, last.mesh, last.arcs, last.parameters, mesh))

    cdef Solved solve(self, mesh, x):
        cdef Solved solved = Solved.__new__(Solved)
        cdef cnp.npy_intp length
        cdef double size
        grid = mesh, self.breakpoints, self.places
        solved.system = CollocationSystem(self.scheme, self.field, self.conditions, grid, self.procedure, self.floors,
                                          self.floors)
        if x is None:
            length = solved.system.size
            x = cnp.PyArray_ZEROS(1, &length, cnp.NPY_DOUBLE, 0)
        tolerance = INFINITY if self.is_linear else NEWTON_SHARE * self.tol
        solved.run = damped_newton(solved.system, x, tolerance, MOST_ITERATIONS)
        if solved.run[1] is not CONVERGED:
            return None
        solved.mesh, solved.x = mesh, solved.run[0]
        solved.y, solved.arcs, solved.parameters = unpack(self.scheme, mesh, solved.x, self.field.outputs)
        solved.sizes, solved.least = sizes(solved.arcs, solved.parameters), 1
        for size in solved.sizes:
            solved.least, solved.most = min(solved.least, size or 1), max(solved.most, size)
        return solved if solved.most <= min(MOST, self.tol / DBL_EPSILON) else None

    cdef bint fits(self, Solved solved) except -1:
        cdef Py_ssize_t k
        if self.least_floor == 1:
            return solved.least >= LEAST
        for k in range(self.field.inputs):
            if 0 < <double>solved.sizes[k] < FITTING * doubles(self.floors, 1)[k]:
                return False
        return True

    cdef scaled(self, arcs):
        return arcs if self.least_floor == 1 else arcs / self.floors[:self.field.outputs]

    cdef double difference(self, cnp.ndarray parameters, cnp.ndarray better) except -1:
        cdef const double* p = doubles(parameters, 1)
        cdef const double* q = doubles(better, 1)
        cdef const double* floors = doubles(self.floors, 1) + self.field.outputs
        cdef double most = 0
        cdef Py_ssize_t k
        for k in range(parameters.shape[0]):
            most = max(most, fabs(p[k] - q[k]) / (floors[k] + fabs(q[k])))
        return most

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
        residuals, unseen = survey(self.field, coarse.mesh, coarse.arcs, coarse.parameters, self.floors,
                                   reference.SURVEY_DENSITY, NEGLIGIBLE * self.tol)
        cdef double noise = system.error(system.rounding(x), x), conditioning = system.conditioning(x)
        cdef double rounding = (1 if noise < 1 else noise) * DBL_EPSILON / 2
        cdef double uncertainty = sqrt(DBL_EPSILON) / self.least_floor if self.has_differences else DBL_EPSILON
        if not (
            peak_of(unseen) <= self.tol
            and rounding <= self.tol
            and <double>system.echo() * uncertainty <= SINGULAR_AT * conditioning < INFINITY
            and <double>fine.system.conditioning(fine.x) <= STEADY_CONDITIONING * conditioning
            and follows_modes(self.field, coarse.mesh, coarse.arcs, coarse.parameters, self.stages)
            and peak_of(misses) <= self.tol
        ):
            return None
        iterate = tuple.__new__(Iterate, (coarse.mesh, coarse.y, coarse.arcs, coarse.parameters))
        found = iterate, point, system.elimination.name, self.history, max(error, rounding), conditioning
        return tuple.__new__(reference.Refined, found + (residuals, self.floors))


cdef double peak_of(cnp.ndarray values) except -1:
    cdef const double* at = doubles(values, 1)
    return largest(at, values.shape[0]) if all_finite(at, values.shape[0]) else INFINITY

"""The kernels around a boundary value solve agree with their twins, whatever is left over in the last lanes."""

import numpy as np
import pytest
from backends import COMPILED, REFERENCE
from hypothesis import given
from hypothesis import strategies as st
from strategies import seeds

import colloc
from colloc.kernels.bvp.system import Grid
from colloc.solvers.bvp.schemes import scheme_of

BACKENDS = COMPILED, REFERENCE
INTERVALS, EQUATIONS, PARAMETERS = st.integers(1, 13), st.integers(1, 4), st.integers(0, 2)


def random_mesh(rng, intervals):
    return np.concatenate([[-1], np.sort(rng.uniform(-1, 2, intervals - 1)), [2]])


def random_scheme(rng, n, stages):
    """The components, shuffled, in chains of random lengths."""
    cuts = np.flatnonzero(rng.random(n - 1) < 0.4) + 1
    return scheme_of(
        colloc.gauss(stages), tuple(tuple(part.tolist()) for part in np.split(rng.permutation(n), cuts)), None
    )


def assert_twins_agree(kernel, name, *arguments):
    fast, slow = (getattr(getattr(backend, kernel), name)(*arguments) for backend in BACKENDS)
    for ours, theirs in zip(fast, slow, strict=True) if isinstance(slow, tuple) else [(fast, slow)]:
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-11, strict=True)


def linear_fields(matrices):
    """y' = (first + t second) @ (y, parameters), once for each backend."""
    _, outputs, inputs = matrices.shape

    def jacobians(times, points):
        return matrices[0] + times[:, None, None] * matrices[1]

    def values(times, points):
        return (jacobians(times, points) @ points[:, :, None])[..., 0]

    return [backend.field.BatchField(inputs, outputs, values, jacobians) for backend in BACKENDS]


@given(seeds, INTERVALS)
def test_meshes(seed, intervals):
    rng = np.random.default_rng(seed)
    mesh, errors = random_mesh(rng, intervals), 10 ** rng.uniform(-12, 0, intervals)
    assert_twins_agree("meshes", "halved", mesh)
    assert_twins_agree("meshes", "graded", mesh, -(seed % 2))
    assert_twins_agree("meshes", "shares_for", errors, 0.2, 8, 0.6, 0.25, 6)
    anchors = mesh[rng.random(len(mesh)) < 0.3]
    assert_twins_agree("meshes", "equidistributed", mesh, rng.uniform(0.05, 6, intervals), anchors)
    crowded = np.append(mesh, 2 + 1e-15)
    for backend in BACKENDS:
        assert backend.meshes.crowded_point(mesh) is None and backend.meshes.crowded_point(crowded) == 2


@given(seeds, INTERVALS, EQUATIONS, PARAMETERS, st.integers(1, 12))
def test_arcs(seed, intervals, n, k, stages):
    scheme = random_scheme(rng := np.random.default_rng(seed), n, stages)
    mesh, y, parameters = random_mesh(rng, intervals), rng.normal(size=(intervals + 1, n)), rng.normal(size=k)
    arcs, halves = (rng.normal(size=(count, 1 + seed % 7, n)) for count in (intervals, 2 * intervals))
    assert_twins_agree("arcs", "lines", y)
    assert_twins_agree("arcs", "sizes", arcs, parameters)
    assert_twins_agree("arcs", "slopes", mesh, arcs)
    assert_twins_agree("arcs", "points_along", mesh, y, parameters, 1 + seed % 3, 0.4)
    assert_twins_agree("arcs", "compare", arcs, halves)
    assert_twins_agree("arcs", "transfer", scheme, mesh, arcs, parameters, random_mesh(rng, 1 + seed % 17))
    x = rng.normal(size=(intervals + 1) * (n + k) + intervals * stages * len(scheme.chains.highest))
    assert_twins_agree("arcs", "unpack", scheme, mesh, x, n)
    consistent = REFERENCE.arcs.unpack(scheme, mesh, x, n)[1]
    for noise in np.geomspace(1e-4, 1, 9):
        assert_twins_agree("arcs", "strays", scheme, mesh, consistent + noise * rng.normal(size=consistent.shape))
    assert not REFERENCE.arcs.strays(scheme, mesh, consistent)
    assert_twins_agree("arcs", "restrict", scheme, mesh, arcs, parameters, np.union1d(mesh, random_mesh(rng, 9)))


@given(seeds, INTERVALS, EQUATIONS, PARAMETERS, st.sampled_from([0, 50]), st.sampled_from([0, 0.3, np.inf]))
def test_defects(seed, intervals, n, k, density, negligible):
    rng = np.random.default_rng(seed)
    solution = random_mesh(rng, intervals), rng.normal(size=(intervals, 5, n)), rng.normal(size=k)
    arguments = *solution, rng.uniform(0, 1, n + k), density, negligible
    fields = linear_fields(rng.normal(size=(2, n, n + k)))
    fast, slow = (backend.defects.survey(field, *arguments) for backend, field in zip(BACKENDS, fields))
    np.testing.assert_allclose(fast, slow, rtol=1e-7)
    mesh, arcs, parameters, floors = arguments[:4]
    arguments = (
        mesh,
        rng.normal(size=(intervals + 1, n)),
        arcs,
        parameters,
        floors,
        mesh[rng.random(len(mesh)) < 0.3],
        4,
    )
    fast, slow = (backend.defects.errors_from_nodes(field, *arguments) for backend, field in zip(BACKENDS, fields))
    np.testing.assert_allclose(fast, slow, rtol=1e-9)


@pytest.mark.parametrize(
    ("intervals", "members", "k", "stages"),
    [
        *[(1, ((0,),), 0, 2), (5, ((0,), (1,), (2,)), 0, 2), (6, ((0,), (1,)), 1, 2), (7, ((1, 0),), 1, 12)],
        *[(3 + stages, ((3, 0, 2, 1),), 0, stages) for stages in range(3, 12)],
        (9, ((0, 2), (1,), (3, 4, 5)), 2, 3),
    ],
)
def test_corrections_and_probes_with_floors(intervals, members, k, stages):
    n, scheme = sum(map(len, members)), scheme_of(colloc.gauss(stages), members, None)
    rng = np.random.default_rng(n)
    scheme = scheme._replace(chains=scheme.chains._replace(factors=rng.uniform(0.5, 2, n - len(members))))
    mesh, m, floors = random_mesh(rng, intervals), n + k, rng.uniform(0.01, 0.1, n + k)
    fields, conditions = (linear_fields(rng.normal(size=shape)) for shape in ((2, n, m), (2, m, n + m)))
    x, change = rng.normal(size=(2, (intervals + 1) * m + intervals * stages * len(members)))
    is_slope, found = np.arange(len(x)) >= (intervals + 1) * m, []
    for backend, field, condition in zip(BACKENDS, fields, conditions):
        arguments = scheme, field, condition, Grid(mesh, np.zeros(0), mesh[[0, -1]]), "orthogonal"
        system = backend.bvp_system.CollocationSystem(*arguments, floors, 10 * floors)
        solution = backend.damped.damped_newton(system, x, 0, 10).x + x
        errors = [system.error(change * part, x) for part in (is_slope, ~is_slope)]
        probes = system.conditioning(x), system.echo(), system.rounding(x), system.solve(change)
        found.append(np.hstack([system.correction(solution), *probes, errors]))
    np.testing.assert_allclose(*found, rtol=1e-8, atol=1e-12)


def test_compiled_kernels_check_the_number_of_floors():
    mesh, scheme, floors = np.array([0.0, 1]), scheme_of(colloc.gauss(2), ((0, 1),), None), np.ones(1)
    field, condition = (linear_fields(np.ones((2, 2, inputs)))[0] for inputs in (2, 4))
    with pytest.raises(ValueError, match="floors"):
        COMPILED.bvp_system.CollocationSystem(
            scheme, field, condition, Grid(mesh, mesh[:0], mesh), "row", floors, floors
        )
    with pytest.raises(ValueError, match="floors"):
        COMPILED.defects.survey(field, mesh, np.ones((1, 3, 2)), np.zeros(0), floors, 0, 0)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_modes(n):
    rng, verdicts = np.random.default_rng(n), []
    for _ in range(100):
        arguments = random_mesh(rng, 6), np.zeros((6, 5, n)), np.zeros(1), 4
        fields = linear_fields(rng.normal(size=(2, n, n + 1)) * 10 ** rng.uniform(0, 2.5))
        verdicts.append([backend.modes.follows_modes(field, *arguments) for backend, field in zip(BACKENDS, fields)])
    assert {tuple(pair) for pair in verdicts} == {(True, True), (False, False)}


@pytest.mark.parametrize("n", [3, 13], ids=["in lanes", "by LAPACK"])
def test_stiff_stage_equations_that_need_pivoting(n):
    rng = np.random.default_rng(n)
    matrix, x = rng.normal(size=(n, n)), random_mesh(rng, 6)
    arguments = (lambda x, y: 100 * (matrix - matrix.T) @ y + x, lambda a, b: a - 1, x, np.zeros((n, 7)))
    fast, slow = (
        colloc.solve_bvp(*arguments, method=colloc.radau(8), adapt=False, backend=backend.name) for backend in BACKENDS
    )
    np.testing.assert_allclose(fast.y, slow.y, atol=1e-11)
    assert fast.newton[0].corrections[1] < 1e-11 and fast.conditioning == pytest.approx(slow.conditioning)

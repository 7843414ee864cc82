import numpy as np
from backends import COMPILED
from hypothesis import given
from hypothesis import strategies as st
from strategies import seeds

import colloc
from colloc.kernels.newton import matrices, simplified
from colloc.solvers.ivp.jacobian import sparsity_of

METHODS = [
    colloc.gauss(3),
    colloc.lobatto(4),
    colloc.radau(15),
    colloc.RungeKutta([[0.3, 0], [0.4, 0.3]], [0.5, 0.5]),
    colloc.GalerkinForm(colloc.lobatto(3)),
]


def test_ill_conditioned_eigenvectors_give_way_to_the_schur_form():
    assert [bool(np.triu(m._scheme(None).equations.blocks, 2).any()) for m in METHODS[:3]] == [False, False, True]


@given(st.sampled_from(METHODS), st.sampled_from([1, 3, 24]), seeds)
def test_newton_matrices_agree_with_the_kronecker_product(method, size, seed):
    rng, equations = np.random.default_rng(seed), method._scheme(None).equations
    shuffle = rng.permutation(size)
    pattern = (abs(shuffle[:, None] - shuffle) <= 1).astype(float)  # tridiagonal, once renumbered
    field = COMPILED.field.CalledField(None, (), None, sparsity_of(pattern, False))
    jacobians = rng.normal(size=(method.stages, size, size)) * pattern
    residual = rng.normal(size=(len(equations.left), size))

    def expected(stage_jacobians):
        terms = (np.kron(np.outer(w, v), J) for w, v, J in zip(equations.weights.T, equations.values, stage_jacobians))
        matrix = np.kron(equations.left, np.eye(size)) - 0.3 * sum(terms)
        return np.linalg.solve(matrix, residual.ravel()).reshape(residual.shape)

    decoupled, coupled = (matrices.Decoupled(equations, field), matrices.Coupled(equations, field))
    assert decoupled.factor(0.3, jacobians[0]) and coupled.factor(0.3, jacobians)
    if equations.is_runge_kutta:
        plain = simplified.decoupled(equations.weights, np.eye(size), 0.3 * jacobians[0])(residual)
        np.testing.assert_allclose(plain, expected([jacobians[0]] * method.stages), atol=1e-9 * abs(plain).max())
    for computed, wanted in [(decoupled, expected([jacobians[0]] * method.stages)), (coupled, expected(jacobians))]:
        np.testing.assert_allclose(computed.solve(residual), wanted, atol=1e-9 * abs(wanted).max())

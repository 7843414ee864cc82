from dataclasses import replace

import numpy as np
import pytest
import scipy.integrate

import colloc
from colloc import problems


def test_a_run_is_the_solve_that_a_user_would_make():
    problem = problems.robertson_dae
    study = colloc.work_precision(problem, tolerances=[1e-6, 1e-3], repeats=1)
    scale = np.array(problem.atol_scale)
    result = colloc.solve_ivp(problem.fun, problem.t_span, problem.y0, mass=problem.mass, rtol=1e-3, atol=1e-3 * scale)
    error = (abs(result.y[:, -1] - problem.reference) / (scale + problem.reference)).max()
    assert list(study.tolerances) == [1e-3, 1e-6] and (study.seconds > 0).all()
    assert (study.steps[0], study.nfev[0], study.errors[0]) == (len(result.t) - 1, result.nfev, error)


def test_fixed_steps_show_the_order():
    study = colloc.work_precision(problems.square_root, colloc.gauss(2), steps=[16, 32], repeats=1)
    assert np.log2(study.errors[0] / study.errors[1]) == pytest.approx(4, abs=0.05)
    assert study.tolerances is None and "rtol" not in str(study)


def test_a_tight_run_stands_in_for_the_exact_solution():
    known, unknown = (
        colloc.work_precision(problem, colloc.gauss(4), steps=[10, 20, 2000], repeats=1)
        for problem in (problems.pendulum, replace(problems.pendulum, exact=None))
    )
    assert unknown.errors[:2] == pytest.approx(known.errors[:2], rel=1e-3)
    assert list(unknown.is_reliable) == [True, True, False] and "tighter run" in str(unknown)


def test_the_error_of_a_reference_is_not_blamed_on_the_solver():
    rough = replace(problems.square_root, exact=None, reference=[1.7321])
    assert not colloc.work_precision(rough, tolerances=[1e-8], repeats=1).is_reliable.any()


def test_scipy_can_be_the_solver():
    study = colloc.work_precision(problems.square_root, "RK23", [1e-3, 1e-7], solver=scipy.integrate.solve_ivp)
    assert study.name == "scipy RK23" and study.errors[1] < study.errors[0] / 100


def test_failed_runs_have_no_error_and_warn_once():
    with pytest.warns(colloc.SolverWarning, match="2 of the runs failed") as caught:
        study = colloc.work_precision(problems.van_der_pol, tolerances=[1e-3, 1e-6], max_steps=20)
    assert len(caught) == 1 and np.isnan(study.errors).all() and "failed" in study.to_csv()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerances": [3, 6]}, "between 0 and 1"),
        ({"tolerances": [1e-3], "steps": [2, 4]}, "not both"),
        ({"rtol": 1e-3}, "rtol cannot be passed"),
        ({"solver": scipy.integrate.solve_ivp}, "mass matrix"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        colloc.work_precision(problems.robertson_dae, **options)

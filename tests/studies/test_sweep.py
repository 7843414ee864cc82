import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import colloc
from colloc.problems import square_root

DECAY = colloc.IVP(lambda t, y, rate=1, source=0: source - rate * y, (0, 1), [1])


def test_initial_values_parameters_or_both():
    rates = np.linspace(0, 3, 600)
    np.testing.assert_allclose(colloc.sweep(DECAY, args=rates).y_end, [np.exp(-rates)], rtol=1e-8)
    np.testing.assert_allclose(
        colloc.sweep(DECAY, y0=[[1, 2], [3, 4]], steps=20).y_end, np.array([[1, 3], [2, 4]]) / np.e
    )
    np.testing.assert_allclose(colloc.sweep(DECAY, y0=[0, 5], args=[(0, 2), (1, 5)]).y_end, [[2, 5]])
    assert len(colloc.sweep(DECAY, args=[])) == 0


def test_a_list_of_boundary_value_problems():
    problems = [colloc.problems.cash1(epsilon) for epsilon in (1e-1, 1e-3)]
    for problem, result in zip(problems, colloc.sweep(problems, tol=1e-9)):
        np.testing.assert_allclose(result.sol(0.05), problem.exact(0.05), rtol=1e-8)


def test_a_failed_member_loses_nothing_of_the_rest(capsys):
    def fun(t, y, rate):
        return {1: y * y, 2: -y}[rate]

    with pytest.warns(colloc.SolverWarning, match=r"2 of 4 members.*\[1, 2\].*blow up") as caught:
        results = colloc.sweep(colloc.IVP(fun, (0, 2), [1]), args=[2, 1, 3, 2], progress=True)
    assert len(caught) == 1 and caught[0].filename == __file__ and "4/4" in capsys.readouterr().err
    assert results.success.tolist() == [True, False, False, True]
    np.testing.assert_allclose(results.y_end, [[np.exp(-2), np.nan, np.nan, np.exp(-2)]], rtol=1e-8)
    assert results[1].t[-1] == pytest.approx(1) and isinstance(results[2].exception, KeyError)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs a list"),
        ({"y0": [1, 2], "args": [1]}, "one length"),
        ({"args": 3}, "args must be a list"),
        ({"args": [1, 2], "rtol": -1}, "rtol"),
        ({"args": [1], "executor": 4}, "executor"),
        ({"problem": DECAY.fun, "args": [1]}, "colloc.IVP"),
    ],
)
def test_a_wrong_call_raises(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        colloc.sweep(**{"problem": DECAY} | options)


def test_convergence_on_threads_at_many_digits():
    with ThreadPoolExecutor(2) as pool:
        threaded = colloc.convergence(square_root, colloc.gauss(2), [2, 4], digits=20, executor=pool)
    assert (
        threaded.errors.tolist() == colloc.convergence(square_root, colloc.gauss(2), [2, 4], digits=20).errors.tolist()
    )


def test_a_pool_of_processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert colloc.sweep(square_root, y0=[1], executor=pool).y_end == pytest.approx(3**0.5)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
def test_a_dask_cluster_on_loopback_gives_the_local_answers():
    from distributed import Client, LocalCluster

    blow_up = colloc.IVP(lambda t, y: y * y, (0, 2), [1])
    cluster = LocalCluster(host="127.0.0.1", n_workers=1, threads_per_worker=2, dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as client:
        executor = client.get_executor()
        with pytest.warns(colloc.SolverWarning, match="1 of 3"):
            results = colloc.sweep(blow_up, y0=[0.1, 1, -1], executor=executor, dense_output=True)
        study = colloc.convergence(square_root, colloc.gauss(2), executor=executor)
    assert results[0].backend == "compiled" and results[2].sol(1) == pytest.approx(-0.5)
    np.testing.assert_allclose(results.y_end, [[0.125, np.nan, -1 / 3]], rtol=1e-7)
    assert study.errors.tolist() == colloc.convergence(square_root, colloc.gauss(2)).errors.tolist()

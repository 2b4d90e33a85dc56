"""On real Dask clusters of local processes."""

import math
import multiprocessing
import os
import socket
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

from frpcal.core import AnalysisError, InputError
from frpcal.reliability import Problem, analyse, cluster, distribution, form, sobol, workers

distributed = pytest.importorskip("distributed")
XY = dict.fromkeys("xy", distribution("normal", mean=0, std=1))


def limit_state(folder, *, crash_after=None):
    """Written for numbers. It notes the processes that run it, and can bring one down, once."""
    calls = []

    def g(x, y):
        calls.append(x)
        if len(calls) == 1:
            (folder / f"pid-{os.getpid()}").touch()
        if len(calls) == crash_after and not (folder / "crashed").exists():
            (folder / "crashed").touch()
            os._exit(1)
        return 4 - x - math.sin(y)

    return g


def answers(g):
    problem = Problem(XY, g)
    result = analyse(problem, method="monte_carlo", target_cov=0.3)
    return form(problem).beta[0], result.pf, result.evaluations, sobol(problem, samples=128)


def processes(folder):
    return {int(path.name[4:]) for path in folder.glob("pid-*")} - {os.getpid()}


def test_workers_give_the_same_answers_even_if_one_is_lost(tmp_path, capfd, monkeypatch):
    monkeypatch.delenv("FRPCAL_DEBUG")
    alone = answers(limit_state(tmp_path))
    with cluster(workers=2):
        assert answers(limit_state(tmp_path, crash_after=50)) == alone
        with pytest.raises(AnalysisError, match="raises ValueError"):
            analyse(Problem(XY, lambda x, y: math.sqrt(x + 1) + y))
    assert (tmp_path / "crashed").exists() and len(processes(tmp_path)) >= 2
    assert capfd.readouterr().err == ""


def test_a_worker_shows_its_trace_on_request(tmp_path, capfd):
    form(Problem(XY, limit_state(tmp_path)), workers=1)
    (worker,) = processes(tmp_path)
    assert f"in process {worker}: The function takes no arrays" in capfd.readouterr().err


def test_a_limit_state_may_start_processes_of_its_own():
    def g(x):
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context(start_method)) as pool:
            return 3 - pool.submit(math.fsum, [x, 1]).result()

    start_method = "fork" if "fork" in multiprocessing.get_all_start_methods() else "spawn"  # Forking is quicker.
    assert form(Problem({"x": XY["x"]}, g), workers=1).beta == pytest.approx(2)


def test_a_scheduler_of_the_users_own(tmp_path):
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as own:
        for g in (limit_state(tmp_path), lambda x, y: 4 - x - np.sin(y)):
            spread = analyse(Problem(XY, g), target_cov=0.2, scheduler=own.scheduler_address)
            assert spread == analyse(Problem(XY, g), target_cov=0.2)
        assert len(processes(tmp_path)) == 1 and len(own.workers) == 1


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.3)
    with socket.socket() as held:  # our own port, on which nothing listens
        held.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            form(Problem(XY, lambda x: 3 - x), scheduler=f"tcp://127.0.0.1:{held.getsockname()[1]}")


def test_a_scheduler_without_workers(monkeypatch):
    monkeypatch.setattr(workers, "WORKER_SECONDS", 0.2)
    empty = distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with empty, pytest.raises(AnalysisError, match="has no workers"):
        form(Problem(XY, lambda x: 3 - x), scheduler=empty.scheduler_address)


def test_a_scheduler_that_goes_away(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 1)
    own = distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with own, cluster(scheduler=own.scheduler_address):
        assert form(Problem(XY, lambda x: 3 - x)).beta == pytest.approx(3)
        own.close()
        with pytest.raises(AnalysisError, match="cluster could not run"):
            form(Problem(XY, lambda x: 3 - x))


def test_formulas_start_no_cluster(monkeypatch):
    monkeypatch.delattr(distributed, "LocalCluster")
    assert form(Problem(XY, "3 - x"), workers=2).beta == pytest.approx(3)


def test_a_missing_extra_and_bad_options(monkeypatch):
    for options in ({"workers": 0}, {"workers": 2, "scheduler": "unused"}):
        with pytest.raises(InputError, match="workers"):
            form(Problem(XY, "3 - x"), **options)
    monkeypatch.setattr(workers, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"\[dask\]"):
        form(Problem(XY, "3 - x"), workers=2)

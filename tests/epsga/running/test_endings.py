"""However a run ends, what was paid for is kept, and nothing that it started runs on."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import psutil
import pytest

from epsga import Budget, Evaluator, Exhaustive, GeneticSearch, Integer, Problem, solve
from tests import oracles
from tests.oracles import Counted, parabola_box, parabolas


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def eventually(condition, seconds=30):
    end = time.monotonic() + seconds
    while not (holds := condition()) and time.monotonic() < end:
        time.sleep(0.01)
    return holds


def assert_all_end(processes):
    assert processes
    eventually(lambda: not any(map(alive, processes)))
    survivors = list(filter(alive, processes))
    for process in survivors:
        process.kill()
    assert not survivors


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    from distributed import Client, LocalCluster

    options = {
        "host": "127.0.0.1",
        "protocol": "tcp",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        "worker_dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path_factory.mktemp("dask"),
    }
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **options) as cluster,
        Client(cluster) as made,
    ):
        yield made


@pytest.mark.parametrize("kind", ["client", "its executor", "threads"])
def test_calls_that_outlast_the_budget_are_recorded_and_no_others_begin(tmp_path, client, kind):
    def slow(x):
        (tmp_path / str(x[0])).touch()
        time.sleep(1.5)
        return x[0], -x[0]

    with ThreadPoolExecutor(2) as threads:
        executor = {"client": client, "its executor": client.get_executor(), "threads": threads}[kind]
        problem = Problem.from_function(slow, [Integer(0, 19)], 2)
        result = solve(problem, method=Exhaustive(), budget=Budget(seconds=0.8), evaluator=Evaluator(executor=executor))
    assert (result.stop_reason, result.evaluations) == ("seconds", 2)
    assert sorted(result.X.ravel()) == sorted(float(path.name) for path in tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["threads", "dask"])
def test_ctrl_c_ends_the_programs_that_threads_wait_for(tmp_path, client, kind):
    script = "import os, time; open(str(os.getpid()), 'w').close(); time.sleep(100)"
    problem = Problem.from_command([sys.executable, "-S", "-c", script], [Integer(0, 9)], 1, folder=tmp_path)
    programs = []

    def interrupt():
        eventually(lambda: len(os.listdir(tmp_path)) == 2)
        programs.extend(psutil.Process(int(name)) for name in os.listdir(tmp_path))
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    with ThreadPoolExecutor(2) as threads:
        threading.Thread(target=interrupt).start()
        result = solve(
            problem, method=Exhaustive(), evaluator=Evaluator(executor=client if kind == "dask" else threads)
        )
        assert_all_end(programs)
    time.sleep(0.3)
    assert (result.stop_reason, len(os.listdir(tmp_path))) == ("interrupted", 2)


def test_an_error_inside_the_search_carries_the_front():
    def mutate(individual):
        raise MemoryError

    with pytest.raises(MemoryError) as caught:
        solve(parabola_box(f := Counted(parabolas)), 1, method=GeneticSearch(50, mutate=mutate), seed=0)
    result, F = caught.value.result, oracles.sch(np.array(f.calls))
    assert (oracles.rows(result.F), result.guarantee.kind) == (oracles.rows(F[oracles.brute_minimal(F)]), "none")


WORKERS = """
import os, sys, time
import epsga

def f(x):
    import loky.process_executor as inner
    if sys.argv[1] == "replaced" and not os.path.exists("replacing"):
        inner._MEMORY_LEAK_CHECK_DELAY = inner._MAX_MEMORY_LEAK_SIZE = -1e12  # as if it had grown
        open("replacing", "w").write(str(os.getpid()))
    elif open("replacing").read() != str(os.getpid()):
        open("ready", "w").close()
        time.sleep(100)
    return x

evaluator = epsga.Evaluator(timeout=200)
epsga.solve(epsga.Problem.from_function(f, [epsga.Integer(0, 9)], 1), method=epsga.Exhaustive(), evaluator=evaluator)
"""


@pytest.mark.parametrize("moment", ["starting", "replaced"])
def test_workers_do_not_outlive_a_run_that_is_killed(tmp_path, moment):
    with subprocess.Popen([sys.executable, "-c", WORKERS, moment], cwd=tmp_path, stderr=subprocess.DEVNULL) as run:
        parent = psutil.Process(run.pid)

        def is_starting():
            with suppress(psutil.Error):
                return any("popen_loky" in " ".join(child.cmdline()) for child in parent.children())

        reached = eventually(is_starting if moment == "starting" else (tmp_path / "ready").exists)
        time.sleep(0.05)
        family = parent.children(recursive=True)
        run.kill()
    assert_all_end(family)
    assert reached

import contextlib
import multiprocessing
import os
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import epsga
from epsga import AskTell, Budget, Evaluator, Exhaustive, Integer, Problem, solve
from tests import oracles
from tests.oracles import Counted, parabola_box, parabolas

METHODS = [
    epsga.RandomSearch(20),
    epsga.GeneticSearch(20),
    Exhaustive(),
    epsga.Pruned(),
    epsga.Certified(),
    epsga.ArchiveSearch(),
    epsga.Continuation(),
]
each_method = pytest.mark.parametrize("method", METHODS, ids=lambda method: type(method).__name__)
SKIP = Evaluator(on_error="skip")


def whole_numbers(function, **options):
    return Problem.from_function(function, {"n": Integer(0, 9)}, 2, **options)


def failing_at_two(fault):
    return lambda x: fault() if x[0] == 2 else (x[0], (x[0] - 3) ** 2)


@each_method
def test_workers_executors_and_ask_tell_give_the_serial_result(method):
    centre = 2
    problem = parabola_box(lambda x: (x[0] ** 2, (x[0] - centre) ** 2))
    settings = {"method": method, "budget": Budget(150), "seed": 4}
    serial = solve(problem, 0.5, **settings)
    assert solve(problem, 0.5, evaluator=Evaluator(workers=2), **settings) == serial
    with ThreadPoolExecutor(3) as threads:
        assert solve(problem, 0.5, evaluator=Evaluator(executor=threads), **settings) == serial
    run = AskTell(parabola_box(None), 0.5, **settings)
    while not run.done:
        X = run.ask(7)[::-1]
        run.tell(X, oracles.sch(X))
        assert run.result().evaluations <= 150
    assert run.result() == serial


def test_lambdas_and_formulas_reach_a_standard_process_pool():
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        for problem in (parabola_box(lambda x: (x[0] ** 2, (x[0] - 2) ** 2)), oracles.parabola_formulas()):
            assert solve(problem, 1, evaluator=Evaluator(executor=pool), seed=0) == solve(problem, 1, seed=0)


def test_cheap_calls_are_chunked():
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            return super().submit(*arguments)

    with Counting(1) as executor:
        solve(parabola_box(), method=Exhaustive(), divisions=20_000, evaluator=Evaluator(executor=executor))
    assert executor.tasks < 5000


def test_an_objective_that_cannot_be_sent_is_refused_up_front():
    lock = threading.Lock()
    with pytest.raises(epsga.InputError, match="ThreadPoolExecutor"):
        solve(parabola_box(lambda x: (lock, parabolas(x))[1]), 1, evaluator=Evaluator(workers=2))


FAULTS = {
    "exception": (lambda: 1 / 0, ZeroDivisionError, {}),
    "exit": (lambda: sys.exit(1), SystemExit, {}),
    "nan": (lambda: (np.nan, -9), ArithmeticError, {}),
    "inf": (lambda: (-np.inf, 0), ArithmeticError, {}),
    "shape": (lambda: (1, 2, 3), ValueError, {}),
    "none": (lambda: None, TypeError, {}),
    "in a worker": (lambda: 1 / 0, ZeroDivisionError, {"workers": 2}),
    "time-out": (lambda: time.sleep(60), TimeoutError, {"timeout": 1}),
    "dead worker": (lambda: os._exit(1), ChildProcessError, {"workers": 2}),
}


@pytest.mark.parametrize(("fault", "cause", "options"), FAULTS.values(), ids=FAULTS)
def test_a_failure_is_raised_with_the_work_so_far_or_skipped(fault, cause, options):
    problem = whole_numbers(failing_at_two(fault))
    with pytest.raises(epsga.EvaluationError, match="n = 2") as caught:
        solve(problem, method=Exhaustive(), evaluator=Evaluator(**options))
    assert isinstance(caught.value.__cause__, cause)
    assert (caught.value.x.tolist(), caught.value.result.guarantee.kind) == ([2], "none")
    assert caught.value.result.X.tolist()[:2] == [[0], [1]]
    result = solve(problem, method=Exhaustive(), evaluator=Evaluator(on_error="skip", **options))
    assert (result.X.tolist(), result.evaluations) == ([[0], [1], [3]], 10)
    assert [failure.x for failure in result.failures] == [(2,)]
    assert "skipped" in " ".join(result.guarantee.assumptions)


@each_method
def test_every_method_gets_past_a_region_that_fails(method):
    problem = parabola_box(lambda x: 1 / 0 if -6 < x[0] < -3 else parabolas(x))
    result = solve(problem, 1, method=method, evaluator=SKIP, seed=0)
    assert all(-6 < failure.x[0] < -3 for failure in result.failures)
    assert len({failure.x for failure in result.failures}) == len(result.failures)
    assert oracles.shortfall(result.F, oracles.parabola_front(), 1) <= 1


def test_a_skipped_lattice_point_withdraws_epsilon():
    result = solve(
        parabola_box(failing_at_two(lambda: None), [1, 26]), divisions=20, method=Exhaustive(), evaluator=SKIP
    )
    assert (result.guarantee.kind, result.guarantee.epsilon) == ("proved", None)


def test_a_vectorised_failure_is_traced_to_its_row():
    problem = whole_numbers(lambda X: 1 / 0 if 2 in X else oracles.sch(X), vectorized=True)
    assert [failure.x for failure in solve(problem, method=Exhaustive(), evaluator=SKIP).failures] == [(2,)]
    with pytest.raises(epsga.EvaluationError, match=r"shape \(10, 2\), got \(2, 10\)"):
        solve(whole_numbers(lambda X: oracles.sch(X).T, vectorized=True), method=Exhaustive())


def test_columns_and_truth_values_are_not_misread():
    columns = Problem.from_function(lambda X: [X[:, 0], 10 - X[:, 0]], [Integer(0, 1)], 2, vectorized=True)
    with pytest.raises(epsga.EvaluationError, match="column_stack"):
        solve(columns, method=Exhaustive())
    with pytest.raises(epsga.EvaluationError, match="<= 0 where it holds"):
        solve(whole_numbers(lambda x: (parabolas(x), [x[0] <= 1]), constraints=1), method=Exhaustive())


def test_nothing_is_claimed_when_every_evaluation_fails():
    assert solve(whole_numbers(lambda x: None), 1, evaluator=SKIP).guarantee.kind == "none"


def test_a_callback_that_raises_loses_nothing():
    def callback(now):
        return 1 / (now.generation - 2) > 1

    with pytest.raises(ZeroDivisionError) as caught:
        solve(parabola_box(), 1, callback=callback, seed=0)
    assert caught.value.result.generations == 2
    run = AskTell(parabola_box(None), 1, callback=callback, seed=0)
    while not run.done:
        with contextlib.suppress(ZeroDivisionError):
            run.tell(X := run.ask(), oracles.sch(X))
    assert run.result() == solve(parabola_box(), 1, seed=0)


def test_retries():
    f = Counted(lambda x: 1 / 0 if f.calls.count(tuple(x)) < 3 else parabolas(x))
    result = solve(whole_numbers(f), method=Exhaustive(), evaluator=Evaluator(retries=2))
    assert (len(f.calls), result.evaluations, result.failures) == (30, 10, ())
    f.calls.clear()
    with pytest.raises(epsga.EvaluationError):
        solve(whole_numbers(f), method=Exhaustive(), evaluator=Evaluator(retries=1))


def test_a_time_out_on_a_borrowed_executor_and_a_lost_executor():
    release = threading.Event()
    with ThreadPoolExecutor(2) as threads:
        evaluator = Evaluator(executor=threads, timeout=0.5, on_error="skip")
        result = solve(whole_numbers(failing_at_two(release.wait)), method=Exhaustive(), evaluator=evaluator)
        release.set()
    assert [failure.cause[:12] for failure in result.failures] == ["TimeoutError"]
    with pytest.raises(epsga.EvaluationError, match="executor"):
        solve(whole_numbers(parabolas), method=Exhaustive(), evaluator=evaluator)


def test_ask_tell_refuses_strangers_and_loses_nothing():
    run = AskTell(whole_numbers(None), method=Exhaustive())
    run.tell([3], [3, 0])
    for X, F in (([[3]], [[3, 0]]), ([[0], [0.5]], [[0, 9], [1, 1]]), ([[0]], [[np.nan, 1]]), ([[0]], [[1]])):
        with pytest.raises(epsga.InputError):
            run.tell(X, F)
    assert (len(run.ask()), run.result().F.tolist(), run.result().guarantee.kind) == (9, [[3, 0]], "none")
    with pytest.raises(epsga.InputError, match="AskTell"):
        solve(whole_numbers(None))


def command(tmp_path, body, **options):
    (tmp_path / "model.py").write_text(f"import json, sys\nn = json.load(sys.stdin)['n']\n{body}")
    arguments = [sys.executable, "-S", "model.py", "; echo $HOME"]
    return Problem.from_command(arguments, {"n": Integer(0, 3)}, ["a", "b"], folder=tmp_path, **options)


def test_a_command_reads_and_prints_json_without_a_shell(tmp_path):
    body = "assert type(n) is int and sys.argv[1] == '; echo $HOME'\nprint('log')\n"
    body += "print(json.dumps({'b': -n, 'a': n, 'constraints': [1 - n]}))"
    assert solve(command(tmp_path, body, constraints=1), method=Exhaustive()).F.tolist() == [
        [1, -1],
        [2, -2],
        [3, -3],
    ]


@pytest.mark.parametrize(
    ("body", "words"),
    [("sys.exit('no mesh')", "status 1: no mesh"), ("print('done')", "JSON"), ("print([1])", "a, b")],
)
def test_a_command_that_fails_is_quoted(tmp_path, body, words):
    with pytest.raises(epsga.EvaluationError, match=words):
        solve(command(tmp_path, body), method=Exhaustive())


def test_a_time_out_ends_the_commands_children(tmp_path):
    body = (
        "import subprocess\n"
        "sleeper = [sys.executable, '-S', '-c', 'import time; time.sleep(60)']\n"
        "children = [subprocess.Popen(sleeper, start_new_session=apart) for apart in (False, True)]\n"
        "open('children', 'w').write(' '.join(str(child.pid) for child in children))\n"
        "children[0].wait()"
    )
    with pytest.raises(epsga.EvaluationError, match=r"ended after 1\.5 seconds"):
        solve(command(tmp_path, body), method=Exhaustive(), evaluator=Evaluator(timeout=1.5))
    time.sleep(0.3)
    children = [int(pid) for pid in (tmp_path / "children").read_text().split()]
    assert len(children) == 2
    assert not [pid for pid in children if psutil.pid_exists(pid) and psutil.Process(pid).status() != "zombie"]


def test_a_dask_cluster_equals_the_serial_run_even_when_a_worker_is_killed(tmp_path, cli):
    from distributed import Client, LocalCluster

    marker = tmp_path / "killed"

    def f(x):
        if 1 < x[0] < 1.2 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), 9)
        return x[0] ** 2, (x[0] - 2) ** 2

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    workers = {"n_workers": 2, "threads_per_worker": 1, "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**local, **workers, local_directory=tmp_path) as cluster, Client(cluster) as client:
        remote = solve(parabola_box(f), 1, evaluator=Evaluator(executor=client.get_executor()), seed=1)
        assert marker.exists()
        assert remote == solve(parabola_box(), 1, seed=1)
        assert solve(parabola_box(f), 1, evaluator=Evaluator(executor=client), seed=1) == remote
        arguments = ["run", "pol", "--divisions", 20, "--seed", 1, "--json"]
        assert cli(*arguments, "--scheduler", cluster.scheduler_address).stdout == cli(*arguments).stdout


@pytest.mark.parametrize(
    "call",
    [
        lambda: Evaluator(workers=0),
        lambda: solve(parabola_box(), 1, callback=lambda: None),
        lambda: epsga.GeneticSearch(mutate=lambda individual, sigma: None),
        lambda: Evaluator(on_error="ignore"),
        lambda: Evaluator(executor=ThreadPoolExecutor),
        lambda: Evaluator(timeout=-1),
        lambda: Problem.from_command("python model.py", [(0, 1)], 1),
        lambda: Problem.from_command(["no-such-program"], [(0, 1)], 1),
    ],
)
def test_bad_settings(call):
    with pytest.raises(epsga.InputError):
        call()

import json
import math
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import causalbounds as cb
from causalbounds.cli import main
from causalbounds.core import parallel
from causalbounds.core.run import Clock, Progress, report
from causalbounds.intervals import interval
from tests.intervals.studies import CASES, case
from tests.support import quietly

QUERIES = ["ATE(X, Y)", "PNS(X, Y)", "LATE(Z, X, Y)"]
VARIED = "ATE(X, Y)", "P(Y(X=1) < Y(X=0)) <= d", [0, 0.01, 0.1]


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs=http,
        **options,
    ) as local:
        yield local


def everything(executor):
    network = case("cholestyramine")
    results = network.solve(QUERIES, executor=executor)
    resampled = case("know_proxy").bounds("ATE(X, Y)", confidence=0.1, executor=executor)
    assert resampled.confidence_method == "resampling"
    sweep = network.sweep(*VARIED, executor=executor)
    return results._json(plans=True, witnesses=True), sweep, resampled


@pytest.mark.usefixtures("no_profile")
def test_results_do_not_depend_on_who_computes_them(cluster):
    expected = everything(1)
    assert everything(2) == expected
    with ThreadPoolExecutor(3) as threads:
        assert everything(threads) == expected
    with cluster.get_client() as client:
        assert everything(client.get_executor(pure=False)) == expected


def test_the_command_line_works_on_a_scheduler(cluster, capsys):
    command = ["solve", str(CASES / "cholestyramine" / "study.toml"), "--json"]
    outputs = []
    for more in [], ["--scheduler", cluster.scheduler_address]:
        assert main(command + more) == 0
        outputs.append(json.loads(capsys.readouterr().out))
    assert outputs[0] == outputs[1]


def test_a_killed_worker_loses_nothing():
    def fragile(item):
        if item == 3 and multiprocessing.parent_process():
            os._exit(1)
        return item * item

    with pytest.warns(cb.CausalBoundsWarning, match="workers failed"):
        assert parallel.spread(fragile, range(8), 2) == [k * k for k in range(8)]


def test_an_error_in_a_worker_is_raised_as_it_is():
    with ThreadPoolExecutor(2) as threads, pytest.raises(cb.QueryError, match="Q"):
        case("cholestyramine").solve(["P(Y=1)", "P(Q=1)"], executor=threads)


def test_an_interruption_ends_the_workers_and_prints_nothing(capfd):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = set(multiprocessing.active_children())
    with pytest.raises(KeyboardInterrupt):
        parallel.spread(abs, range(50), 2, interrupt)
    assert set(multiprocessing.active_children()) <= before
    assert capfd.readouterr().err == ""


def test_ctrl_c_brings_home_what_the_workers_have_not_finished():
    def slow(item):
        time.sleep(600 * bool(item and multiprocessing.parent_process()))
        return item * item

    def press(done, _):
        if done == 1:
            signal.raise_signal(signal.SIGINT)

    with (clock := Clock()).interruptible():
        assert parallel.spread(slow, range(4), 2, press, clock) == [0, 1, 4, 9]


def test_a_cancelled_worker_hands_in_what_it_has(tmp_path, monkeypatch):
    def search(item):
        (tmp_path / str(item)).touch()
        while not ((tmp_path / "1").exists() if item == 0 else Clock().expired):
            time.sleep(0.01)
        return os.getpid()

    monkeypatch.setattr(parallel, "_GRACE_SECONDS", 600)
    with cb.Run() as run:
        found = parallel.spread(search, range(2), 2, lambda *_: run.cancel())
    assert len({*found, os.getpid()}) == 3


def test_threads_belong_to_the_run_and_leave_the_progress_to_it():
    def left(_):
        report(Progress("in a thread"))
        return Clock().remaining

    heard = []
    with cb.Run(1e6, heard.append), ThreadPoolExecutor(2) as threads:
        assert max(parallel.spread(left, range(3), threads)) <= 1e6
    assert heard == []


def test_a_worker_cannot_outlast_the_run():
    with cb.Run(1e6):
        sent = pickle.dumps(Clock(5))
    assert 1e5 < Clock(parent=pickle.loads(sent)).remaining <= 1e6


@pytest.mark.skipif(not hasattr(signal, "pthread_sigmask"), reason="needs POSIX signals")
def test_ctrl_c_does_not_reach_a_worker_that_is_still_starting():
    def blocked(_):  # The mask is inherited, so it held from the worker's first instruction.
        return signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, ())

    assert parallel.spread(blocked, range(2), 2) == [True, True]
    assert not blocked(None)


@pytest.mark.parametrize("name", ["cholestyramine", "know_proxy"])
def test_ctrl_c_leaves_every_query_a_valid_interval(name, monkeypatch):
    network, queries, real = case(name), ["ATE(X, Y)", "PNS(X, Y)"], interval.confidence_interval
    expected = network.solve(queries, confidence=0.95, conservative=True)

    def pressed(request, *rest):
        if not request.call.interrupted:
            signal.raise_signal(signal.SIGINT)
        return real(request, *rest)

    monkeypatch.setattr(interval, "confidence_interval", pressed)
    with quietly():
        found = network.solve(queries, confidence=0.95)
    for cut, whole in zip(found, expected, strict=True):
        assert "Ctrl-C stopped" in " ".join(cut.warnings)
        assert cut.confidence_method == "conservative"
        assert cut.confidence[0] <= whole.confidence[0] + 1e-6
        assert cut.confidence[1] >= whole.confidence[1] - 1e-6
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_short_work_stays_here_and_is_counted(monkeypatch):
    monkeypatch.setattr(parallel, "TRIAL_SECONDS", math.inf)
    counts = []
    found = parallel.spread(lambda _: os.getpid(), range(3), None, lambda *n: counts.append(n))
    assert (found, counts) == ([os.getpid()] * 3, [(1, 3), (2, 3), (3, 3)])


def test_long_work_leaves_a_script_without_a_guard_unharmed(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import os\n"
        "from causalbounds.core import parallel\n"
        "print('started')\n"
        "parallel.TRIAL_SECONDS = parallel.WORTH_SECONDS = -1\n"
        "parallel._cores = lambda: 2\n"
        "os.environ['OPENBLAS_NUM_THREADS'] = '7'\n"
        "print(*parallel.spread(lambda _: os.getenv('OPENBLAS_NUM_THREADS'), range(3), None))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("started\n7 1 1\n", "")


def test_networks_and_bounds_pickle():
    network = case("refuted_instrument")
    copy = pickle.loads(pickle.dumps(network))
    assert (copy.compatible, copy.warnings) == (False, network.warnings)
    bounds = pickle.loads(pickle.dumps(copy.bounds("ATE(X, Y)")))
    assert bounds == network.bounds("ATE(X, Y)")
    assert bounds.witnesses[0].evaluate("ATE(X, Y)") == pytest.approx(bounds.lower)

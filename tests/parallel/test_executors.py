import functools
import os
import signal
import subprocess
import sys
import time
import types
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import zoo
from tests.examples import school_model
from tests.school import run_backtest, serial_table
from zoo.parallel import executors, processes
from zoo.parallel.executors import run_all


def assert_as_serial(table):
    pd.testing.assert_frame_equal(table, serial_table(), check_exact=True)


def test_local_processes_agree_with_a_serial_run_and_resume_it(tmp_path):
    run_backtest(origins=["1978-01-29"], out=tmp_path)
    saved = (tmp_path / "1978-01-29.nc").stat().st_ino
    assert_as_serial(run_backtest(workers=2, out=tmp_path)[0])
    assert (tmp_path / "1978-01-29.nc").stat().st_ino == saved


def test_threads_agree_with_a_serial_run():
    with ThreadPoolExecutor(3) as threads:
        assert_as_serial(run_backtest(executor=threads)[0])


def test_dask_agrees_with_a_serial_run_though_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    psutil = pytest.importorskip("psutil")
    serial_table()
    marker = tmp_path / "killed"

    def fatal_once(data):
        if len(data) == 6 and not marker.exists():
            marker.write_text(str(os.getpid()))
            psutil.Process().kill()
        return school_model(data)

    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            protocol="tcp",
            dashboard_address="127.0.0.1:0",  # where its health checks go
            scheduler_kwargs={"dashboard": False},
            local_directory=str(tmp_path),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        workers = set(client.run(os.getpid).values())
        for process in map(psutil.Process, [os.getpid(), *workers]):
            assert {socket.laddr.ip for socket in process.net_connections()} == {"127.0.0.1"}
        table, _ = run_backtest(fatal_once, executor=client.get_executor(), out=tmp_path / "fits")
    assert int(marker.read_text()) in workers
    assert_as_serial(table)
    assert len(list((tmp_path / "fits").iterdir())) == 3


def test_a_dead_local_worker_costs_only_its_own_task():
    tasks = {f"power {n}": functools.partial(pow, 2, n) for n in range(6)}
    dying = {f"death {n}": functools.partial(os._exit, 9) for n in range(2)}
    noisy = {"noisy": functools.partial(print, "not an answer")}
    outcomes = dict(run_all(dying | noisy | tasks, None, 2, None))
    assert [outcomes[name].value for name in tasks] == [1, 2, 4, 8, 16, 32]
    assert all("ended with code 9" in str(outcomes[name].error) for name in dying)
    assert outcomes["noisy"].error is None


@pytest.mark.parametrize("reaches", ["half of the time", "the limit"])
def test_a_task_that_never_ends_is_stopped(reaches, monkeypatch):
    """The clock is ours, so nothing here depends on the machine's speed."""
    now, real_wait = [0], processes.wait

    def wait(running, timeout, until):
        if [x.name for x in running.values()] != ["endless"]:
            return real_wait(running, None, until)
        now[0] += timeout
        return real_wait(running, 0, until)

    clock = types.SimpleNamespace(monotonic=lambda: now[0])
    monkeypatch.setattr(processes, "wait", wait)
    for module in (processes, executors):
        monkeypatch.setattr(module, "time", clock)
    tasks = [("endless", functools.partial(time.sleep, 10**6)), ("pid", os.getpid)]
    order = 1 if reaches == "half of the time" else -1
    outcomes = dict(run_all(dict(tasks[::order]), None, 1, None, seconds=600))
    assert outcomes["pid"].value not in (None, os.getpid())
    expected = "300 seconds, to leave time" if order == 1 else "600 seconds, at the time limit"
    assert expected in str(outcomes["endless"].error)


def test_no_task_begins_after_the_time_limit():
    ((_, outcome),) = run_all({"a": os.getpid}, None, 1, None, seconds=0)
    assert isinstance(outcome.error, processes.OutOfTime)


def test_stopping_ends_the_workers_without_waiting_for_them():
    psutil = pytest.importorskip("psutil")
    endless = functools.partial(time.sleep, 10**6)
    running = run_all({"pid": os.getpid, "a": endless, "b": endless, "c": endless}, None, 2, None)
    _, outcome = next(running)
    assert outcome.value != os.getpid()
    running.close()
    assert not psutil.pid_exists(outcome.value)


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize("how", ["Ctrl-C", "kill"])
def test_the_workers_end_with_their_caller(how):
    script = (
        "import os, sys, time\n"
        "from zoo.parallel.executors import run_all\n"
        "def endless():\n    os.write(2, b'started\\n')\n    time.sleep(100)\n"
        "try:\n    list(run_all({'a': endless, 'b': endless, 'c': endless}, None, 2, None))\n"
        "except KeyboardInterrupt:\n    sys.exit('stopped')\n"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as caller:
        assert [caller.stderr.readline() for _ in range(2)] == [b"started\n"] * 2
        if how == "kill":
            caller.kill()
        else:
            os.killpg(caller.pid, signal.SIGINT)
        _, said = caller.communicate(timeout=30)  # the pipe stays open while any worker lives
    assert how == "kill" or said == b"stopped\n"


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from zoo.parallel.executors import run_all\n"
        "print('ran')\n"
        "def answer():\n    return 42\n"
        "print([x.value for _, x in run_all({'a': answer, 'b': answer}, None, None, None)])\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("ran\n[42, 42]\n", "")


def test_a_closed_executor_gives_errors():
    with ThreadPoolExecutor() as threads:
        pass
    ((_, outcome),) = run_all({"a": os.getpid}, threads, None, None)
    assert "shutdown" in str(outcome.error)


def test_a_terminal_shows_progress(monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    list(run_all({"a": os.getpid, "b": os.getpid}, None, 1, "Fits"))
    assert "Fits: 2 of 2" in capsys.readouterr().err


@pytest.fixture
def client(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    options |= {"host": "127.0.0.1", "protocol": "tcp", "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        # A default client that is closed early leaves Dask's settings changed for later tests.
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_dask_never_gives_an_earlier_answer(client, tmp_path, monkeypatch):
    held, submit = [], client.submit

    def holding(*arguments, **options):
        held.append(submit(*arguments, **options))  # or it would be stale only now and then
        return held[-1]

    monkeypatch.setattr(client, "submit", holding)
    path = tmp_path / "data"
    for text in ("first", "second"):
        path.write_text(text)
        ((_, outcome),) = run_all({"a": path.read_text}, client.get_executor(), None, None)
        assert outcome.value == text


def test_a_closed_client_gives_an_error_for_each_name(client):
    executor = client.get_executor()
    client.close()
    with pytest.warns(zoo.ZooWarning, match="[ab] failed: .*closed"):
        fits = zoo.fit_many({"a": school_model, "b": school_model}, executor=executor)
    assert [isinstance(x, Exception) for x in fits.values()] == [True, True]


def test_a_client_that_closes_on_the_way_gives_an_error_for_the_rest(client):
    tasks = {"quick": os.getpid} | dict.fromkeys("abc", functools.partial(time.sleep, 0.3))
    running = run_all(tasks, client.get_executor(), None, None)
    first, _ = next(running)
    client.close()
    rest = dict(running)
    assert {first, *rest} == set(tasks)
    assert any("cancelled" in str(x.error) for x in rest.values())

"""A results folder holds one whole run, and no command costs its user a file."""

import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from tests.cli.stopped_runs import NEW, OLD, write
from zoo import InputError, datasets
from zoo.cli.main import main
from zoo.cli.ownership import LIST
from zoo.cli.results_folder import ResultsFolder
from zoo.cli.swapping import WORK
from zoo.evaluation.calibration.journal import Journal

ROOT = Path(__file__).parents[2]
OWN = {"notes.txt": "mine", "fits/mine.nc": "my fit", "drafts/report.html": "my report"}
SCHOOL = "influenza_boarding_school_1978"
SIMULATE = ["simulate", "SIR", "--set=beta=1", "--set=gamma=1", "--initial=S=9", "--until=2"]
COMMANDS = {
    "fit": ["fit", "ode"],
    "backtest": ["backtest", "ode", "--origins=1978-01-30,"],
    "calibrate": ["calibrate", "ode"],
    "compare": ["compare", "--model=ode", "--model=other=ode"],
}


def put(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def seen(folder):
    files = {x.relative_to(folder).as_posix(): x for x in folder.rglob("*") if x.is_file()}
    return {name: x.read_text("latin-1") for name, x in files.items() if name[0] != "."}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="each stop is made in a forked process")
@pytest.mark.parametrize("links", ["links", "none"])
@pytest.mark.parametrize("how", ["kill", "interrupt"])
def test_stopping_at_every_step_leaves_one_whole_run(how, links, tmp_path):
    write(tmp_path / "out", OLD)
    put(tmp_path / "out", OWN)
    program = [sys.executable, "-m", "tests.cli.stopped_runs", tmp_path / "out", how, links]
    done = subprocess.run(program, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    old, new, ends = OLD | OWN, NEW | OWN, []
    for folder in sorted(tmp_path.glob("out-*")):
        found = seen(folder)
        if (how, links) == ("kill", "none") and found not in (old, new):
            assert OWN.items() <= found.items() and "report.html" not in found
            assert found.items() < old.items() or found.items() < new.items()
        else:
            assert found in (old, new), folder.name
        # Any later command tidies up, and a rerun knows what is there for its own.
        write(folder, {"runs.csv": "other"}, "simulate")
        ends.append([old, new].index({k: x for k, x in seen(folder).items() if k != "runs.csv"}))
        assert not any(path.is_symlink() for path in folder.rglob("*"))
        write(folder, {"report.html": "last"})
        assert seen(folder) == OWN | {"report.html": "last", "runs.csv": "other"}
        assert not (folder / WORK).exists()
    assert ends == sorted(ends) and ends.count(0) > 15 and ends.count(1) > 10


@pytest.fixture
def no_work(monkeypatch):
    for name in ("fit_steps.fit", "compare_job.compare"):
        monkeypatch.setattr(f"zoo.cli.{name}", pytest.fail)
    for name in ("backtest_job.past_forecasts", "calibrate_job.calibrate"):
        monkeypatch.setattr(f"zoo.cli.{name}", pytest.fail)
    monkeypatch.setattr("zoo.simulation.simulator.simulate", pytest.fail)


def refusal(words, folder, capsys):
    before = seen(folder), sorted(folder.rglob("*"))
    assert main(words) == 2
    assert (seen(folder), sorted(folder.rglob("*"))) == before
    return capsys.readouterr().err


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    ("command", "data", "out"),
    [
        ("fit", "own/summary.csv", "own"),
        ("fit", "I=own/summary.csv", "./own/"),
        ("fit", "I= ~/own/summary.csv", "absent/../own"),
        ("fit", "link.csv", "~/own"),
        ("backtest", "hard.csv", "own"),
        ("calibrate", "own/summary.csv", "linked"),
        ("compare", "linked/comparison.csv", "own"),
    ],
)
def test_an_input_is_never_overwritten(command, data, out, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    table = datasets.load(SCHOOL).frame.to_csv()
    write(Path("own"), {"summary.csv": table, "comparison.csv": table}, command)  # even if ours
    Path("link.csv").symlink_to("own/summary.csv")
    Path("hard.csv").hardlink_to("own/summary.csv")
    Path("linked").symlink_to("own", target_is_directory=True)
    words = [*COMMANDS[command], data, "--population=763", "--set=initial.I=1", f"--out={out}"]
    assert "is being read" in refusal(words, tmp_path, capsys)


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    ("command", "name"),
    [
        *(("fit", x) for x in ("summary.csv", "fit.nc", "rt.png", "report.html/inside")),
        *(("backtest", x) for x in ("scores.csv", "fits", "fits/1978-01-30.nc")),
        *(("calibrate", x) for x in ("replicates.jsonl", "coverage.png")),
        *(("compare", x) for x in ("fit_2_other.nc", "report.html")),
        ("simulate", "runs.csv"),
    ],
)
def test_a_users_file_is_refused_before_the_work(command, name, tmp_path, capsys):
    put(tmp_path, {name: "mine"})
    words = SIMULATE if command == "simulate" else [*COMMANDS[command], SCHOOL, "--set=initial.I=1"]
    said = refusal([*words, f"--out={tmp_path}"], tmp_path, capsys)
    assert name.removesuffix("/inside").replace("/", os.sep) in said and "Move it" in said


def test_a_result_that_was_edited_or_linked_is_the_users(tmp_path):
    write(tmp_path, OLD)
    put(tmp_path, {"a.csv": "annotated", "stale.png": "retouched"})
    with pytest.raises(InputError, match=r"a\.csv.*changed since"):
        write(tmp_path, NEW)
    (tmp_path / "a.csv").unlink()
    (tmp_path / "a.csv").symlink_to("absent")
    with pytest.raises(InputError, match=r"a\.csv"):
        write(tmp_path, NEW)
    (tmp_path / "a.csv").unlink()
    write(tmp_path, NEW)
    assert seen(tmp_path) == NEW | {"stale.png": "retouched"}


def test_a_file_that_comes_during_the_run_is_kept_and_so_is_the_work(tmp_path, capsys):
    writing = ResultsFolder(tmp_path).writing("fit", ["fit.nc", "rt.csv"])
    with pytest.raises(InputError, match=r"rt\.csv"), writing as run:
        run.path("fit.nc").write_text("draws")
        put(tmp_path, {"rt.csv": "mine"})
    assert seen(tmp_path) == {"rt.csv": "mine"}
    assert str(tmp_path / WORK / "fit") in capsys.readouterr().err
    kept = tmp_path / WORK / "fit" / "fit.nc"
    with (
        pytest.raises(InputError, match="unfinished"),
        ResultsFolder(tmp_path, (kept,)).writing("fit", []),
    ):
        pytest.fail("its input would have been cleared")
    assert kept.read_text() == "draws"


def test_a_file_held_open_as_on_windows_leaves_the_old_run_and_keeps_the_new(tmp_path, monkeypatch):
    write(tmp_path, OLD)
    unlink = Path.unlink

    def refuse(*_):
        raise PermissionError

    def unless_open(path, missing_ok=False):
        return refuse() if path == tmp_path / "a.csv" else unlink(path, missing_ok)

    monkeypatch.setattr(Path, "symlink_to", refuse)
    monkeypatch.setattr(Path, "unlink", unless_open)
    with pytest.raises(PermissionError):
        write(tmp_path, NEW)
    assert (seen(tmp_path), seen(tmp_path / WORK / "backtest")) == (OLD, NEW)


def test_a_stopped_run_resumes_without_touching_the_last_whole_one(tmp_path):
    def add(text, stop):
        with ResultsFolder(tmp_path).writing("calibrate", ["log"]) as run:
            run.resume("log")
            with run.path("log").open("a") as file:
                file.write(text)
            if stop:
                raise KeyboardInterrupt

    add("a", stop=False)
    for text in ("", "b"):
        with pytest.raises(KeyboardInterrupt):
            add(text, stop=True)
        assert (seen(tmp_path), (tmp_path / WORK).exists()) == ({"log": "a"}, bool(text))
    add("c", stop=False)
    assert seen(tmp_path) == {"log": "abc"}


def test_another_commands_files_stay_unless_they_share_a_name(tmp_path):
    write(tmp_path, {"runs.csv": "simulated"}, "simulate")
    write(tmp_path, {"fit.nc": "draws", "report.html": "fit"}, "fit")
    with ResultsFolder(tmp_path, (tmp_path / "fit.nc",)).writing("compare", ["report.html"]) as run:
        run.path("report.html").write_text("compared")
    assert seen(tmp_path) == {"runs.csv": "simulated", "fit.nc": "draws", "report.html": "compared"}
    write(tmp_path, {"fit.nc": "more draws", "report.html": "fit"}, "fit")
    write(tmp_path, NEW, "backtest")
    assert seen(tmp_path) == {"fit.nc": "more draws", "runs.csv": "simulated"} | NEW


def test_a_second_command_in_the_same_folder_is_refused(tmp_path):
    with ResultsFolder(tmp_path).writing("fit", ["fit.nc"]) as run:
        run.path("fit.nc").write_text("first")
        with pytest.raises(InputError, match="Another zoo command"):
            write(tmp_path, {"fit.nc": "second"}, "fit")
    assert seen(tmp_path) == {"fit.nc": "first"}


def test_a_list_cannot_name_files_outside_and_a_damaged_one_costs_nothing(tmp_path):
    write(out := tmp_path / "out", OLD)
    shutil.move(out / "stale.png", tmp_path)
    (out / LIST).write_text((out / LIST).read_text().replace("stale.png", "../stale.png"))
    write(out, NEW)
    assert (tmp_path / "stale.png").exists()
    (out / LIST).write_text("[")
    with pytest.raises(InputError, match="Move it"):
        write(out, OLD)
    assert seen(out) == NEW


def plot(dpi):
    Figure((1, 1)).savefig(image := io.BytesIO(), format="png", dpi=dpi)
    return image.getvalue()


def released(command):
    """As release 015db46 wrote them, but short."""
    fit = min((ROOT / "tests" / "release").rglob("*.nc")).read_bytes()
    page = "<!DOCTYPE html>\n<title>{}</title>\n"
    page += "<footer>Made by epizoo 0.1.0.</footer>\n</body>\n</html>"
    return {
        "fit": {
            "report.html": page.format("ode on school"),
            "summary.csv": "parameter,mean,sd,q5,q50,q95,ess_bulk,ess_tail,r_hat,mcse_batch\n",
            "forecast.csv": "column,time,mean,q5,q25,q50,q75,q95\r\n",
            "fit.nc": fit,
            "final_size.png": plot(130),
        },
        "compare": {
            "report.html": page.format("2 models compared on school"),
            "comparison.csv": "model,score,mcse,difference,difference_se,weight,method,problems\n"
            "b,0,0,0,0,0,loo,\node:SIR,0,0,0,0,0,loo,\n",
            "comparison.png": plot(130),
            "fit_1_ode_SIR.nc": fit,
            "fit_2_b.nc": fit,
        },
        "backtest": {
            "report.html": page.format("Backtest of ode on school"),
            "summary.csv": "column,horizon,forecasts,wis,crps,coverage_50,coverage_90\n",
            "scores.csv": "origin,column,horizon,time,period,observed,q5,q25\n",
            "fits/1978-01-26.nc": fit + b"fingerprint",
        },
        "calibrate": {
            "report.html": page.format("Calibration of ode on data like school"),
            "runs.csv": "run,status,reason,discarded,divergences,warnings,ess,r_hat\n",
            "replicates.jsonl": '\n{"mark": "2c43"}',
        },
        "simulate": {
            "runs.csv": "run,time,S\n0,0.0,9\n",
            "runs.png": plot(150),
            "flows.png": plot(150),
        },
    }[command]


@pytest.mark.parametrize("command", [*COMMANDS, "simulate"])
def test_the_releases_results_are_replaced_but_not_what_was_added_to_them(command, tmp_path):
    own = {"rt.png": plot(100), "fit_3_mine.nc": released("fit")["fit.nc"], "fits/1.nc": "mine"}
    put(tmp_path, released(command) | own)
    first = next(iter(released(command)))
    write(tmp_path, {first: "new"}, command)
    assert seen(tmp_path).keys() == {first, *own}


@pytest.mark.parametrize("edited", [False, True])
def test_what_only_looks_like_the_releases_is_the_users(edited, tmp_path):
    files = released("fit")
    if edited:
        put(tmp_path, files | {"summary.csv": files["summary.csv"] + "Checked on Monday\n"})
    else:  # saved from Python
        put(tmp_path, {name: files[name] for name in ("summary.csv", "fit.nc")})
    with pytest.raises(InputError, match=r"summary\.csv"):
        write(tmp_path, {"summary.csv": "new"}, "fit")


def test_a_journal_is_not_added_to_somebody_elses_file(tmp_path):
    put(tmp_path, {"replicates.jsonl": '{"sample": 1}\n'})
    with pytest.raises(InputError, match="not a record of replicates"):
        Journal(tmp_path / "replicates.jsonl", "")


def test_a_closed_pipe_costs_no_results(tmp_path, monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise BrokenPipeError

    monkeypatch.setattr(sys, "stdout", Closed())
    assert main([*SIMULATE, f"--out={tmp_path}"]) == 0
    assert seen(tmp_path).keys() == {"runs.csv", "runs.png", "flows.png"}

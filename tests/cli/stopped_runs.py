"""A program that reruns into copies of a folder, and stops each copy one step later than the last.

Its arguments are the folder, `kill` or `interrupt`, and `links` or `none`.
"""

import itertools
import os
import shutil
import signal
import sys
from pathlib import Path

from zoo.cli import swapping
from zoo.cli.results_folder import ResultsFolder

OLD = {name: f"old {name}" for name in ("report.html", "a.csv", "stale.png", "fits/1.nc")}
NEW = {name: f"new {name}" for name in ("report.html", "a.csv", "extra.png", "fits/2.nc")}
STEPS = ("os.rename", "os.remove", "os.symlink", "os.mkdir", "os.rmdir")


def write(folder, files, command="backtest"):
    with ResultsFolder(folder).writing(command, files) as run:
        for name, text in files.items():
            run.path(name).parent.mkdir(exist_ok=True)
            run.path(name).write_text(text)


def rerun(folder, step, how):
    """Exits with 0 only if there were not that many steps."""
    steps = itertools.count()

    def stop(event, details):
        changes = event in STEPS or (event == "open" and details[2] & os.O_CREAT)
        if changes and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL if how == "kill" else signal.SIGINT)

    os.chdir(folder)
    sys.addaudithook(stop)
    try:
        write(Path(), NEW)
    except KeyboardInterrupt:
        os._exit(130)
    os._exit(0)


if __name__ == "__main__":
    source, how, links = sys.argv[1:]
    signal.signal(signal.SIGINT, signal.default_int_handler)
    swapping._CAN_TURN_LINKS = links == "links"
    for step in itertools.count():
        copy = shutil.copytree(source, f"{source}-{step:03}", symlinks=True)
        if os.fork() == 0:
            rerun(copy, step, how)
        status = os.waitstatus_to_exitcode(os.wait()[1])
        if status not in (130, -signal.SIGKILL):
            sys.exit(status)

"""One run of one program, which measures itself: python -m tests.benchmarks.peers.job FILE"""

import importlib
import json
import re
import resource
import sys
from dataclasses import dataclass
from pathlib import Path

TARGET_ACCEPT = 0.9


@dataclass(frozen=True)
class Job:
    program: str  # module.function, in this package
    work: str
    data: dict
    start: dict  # near the posterior's mode; our own programs have to find that for themselves
    chains: int
    draws: int  # in each chain, after as many of warm-up in a peer
    seed: int
    folder: str  # for compiled code, and empty on a cold run


def cpu_seconds():
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def peak_megabytes():
    # getrusage would count the memory of the process that started this one.
    own = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    return max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) / 1024


def main(path):
    job = Job(**json.loads(path.read_text()))
    module, function = job.program.split(".")
    sample = getattr(importlib.import_module(f"tests.benchmarks.peers.{module}"), function)(job)
    ready = cpu_seconds()
    draws = sample()
    done = cpu_seconds()
    measured = {"sampling": done - ready, "total": done, "memory": peak_megabytes()}
    path.write_text(json.dumps(measured | {"draws": {x: draws[x].tolist() for x in job.start}}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))

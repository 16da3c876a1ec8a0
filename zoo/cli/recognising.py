"""Knowing results by their contents, where no list names them. The first release kept none."""

import csv
import re
from collections.abc import Collection, Iterator
from pathlib import Path

_FOOTER = rb"(?s:.*)<footer>Made by epizoo [^<]*</footer>\s*</body>\s*</html>\s*\Z"
_FIT = rb"\x89HDF(?=(?s:.*)epizoo_format)"
# Matplotlib's signature, then our resolution in pixels a metre: 130 or 150 an inch.
_PLOT = rb"\x89PNG(?s:.{0,80})Matplotlib(?s:.{0,80})pHYs\x00\x00"
_PLOT_130, _PLOT_150 = _PLOT + rb"\x13\xfe", _PLOT + rb"\x17\x12"
_RESUMABLE = {
    "fits/*.nc": _FIT + rb"(?=(?s:.*)fingerprint)",
    "replicates.jsonl": rb'\s*(\{"mark": "|\Z)',
}


def _report(title: bytes) -> bytes:
    return rb"<!DOCTYPE html>(?s:.{0,500})<title>" + title + _FOOTER


_TITLES = rb"Backtest of ", rb"Calibration of ", rb"\d+ models compared"
#: By command, how each of its files begins.
COMMANDS = {
    "fit": {
        "report.html": _report(rb"(?!%b)" % b"|".join(_TITLES)),
        "fit.nc": _FIT,
        "summary.csv": rb"parameter,mean,sd,q5,q50,q95,ess_bulk,ess_tail,r_hat,mcse_batch\r?\n",
        "forecast.csv": rb"column,time,mean,q5,q25,q50,q75,q95\r?\n",
        "rt.csv": rb"time,mean,q5,q25,q50,q75,q95,p_above_1\r?\n",
        **{f"{x}.png": _PLOT_130 for x in ("fit", "forecast", "final_size", "rt", "residuals")},
    },
    "backtest": {
        "report.html": _report(_TITLES[0]),
        "scores.csv": rb"origin,column,horizon,time,period,observed,q5,",
        "summary.csv": rb"column,horizon,forecasts,wis,crps,coverage_50,",
        "backtest.png": _PLOT_130,
        "fits/[0-9-]*.nc": _RESUMABLE["fits/*.nc"],
    },
    "calibrate": {
        "report.html": _report(_TITLES[1]),
        "summary.csv": rb"quantity,coverage_50,coverage_90,error_mean,",
        "ranks.csv": rb"run,quantity,truth,mean,sd,rank,",
        "runs.csv": rb"run,status,reason,discarded,divergences,",
        "ecdf.png": _PLOT_130,
        "coverage.png": _PLOT_130,
        "replicates.jsonl": _RESUMABLE["replicates.jsonl"],
    },
    "compare": {
        "report.html": _report(_TITLES[2]),
        "comparison.csv": rb"model,score,mcse,difference,difference_se,weight,method,",
        "comparison.png": _PLOT_130,
        "fit_[0-9]*_*.nc": _FIT,
    },
    "simulate": {"runs.csv": rb"run,time,", "runs.png": _PLOT_150, "flows.png": _PLOT_150},
}


def compared_fit_name(number: int, model: str) -> str:
    return f"fit_{number}_{re.sub(r'\W+', '_', model)[:40].strip('_')}.nc"


def recognised(folder: Path, command: str, wanted: Collection[str]) -> list[str]:
    """The files of a run of `command`, if there is one."""
    found = [
        path.relative_to(folder).as_posix()
        for pattern, start in COMMANDS[command].items()
        for path in folder.glob(pattern)
        if _begins(path, start)
    ]
    # Python gives anybody our tables and fits, and 150 dots an inch is a common choice.
    drawn = any(name.endswith((".html", ".png")) for name in found)
    if not drawn or len(found) < (3 if command == "simulate" else 2):
        return []
    if command == "compare":
        rows = list(_rows(folder / "comparison.csv")) if "comparison.csv" in found else []
        ranked = {compared_fit_name(n, row[0]) for row in rows[1:] for n in range(1, len(rows))}
        return [x for x in found if not x.endswith(".nc") or x in ranked or x in wanted]
    return found


def is_resumable(folder: Path, name: str) -> bool:
    """Whether it is finished work that a run goes on from, which Python's `out=` writes too."""
    return any(Path(name).match(x) and _begins(folder / name, s) for x, s in _RESUMABLE.items())


def _begins(path: Path, start: bytes) -> bool:
    if not path.is_file():
        return False
    if path.suffix != ".csv":
        return bool(re.match(start, path.read_bytes()))
    with path.open("rb") as file:
        return bool(re.match(start, file.read(200))) and len(set(map(len, _rows(path)))) == 1


def _rows(path: Path) -> Iterator[list[str]]:
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        try:
            yield from csv.reader(file)
        except csv.Error:
            yield []

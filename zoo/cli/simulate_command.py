"""Simulate a disease, with no data.

  zoo simulate SIR --set beta=0.5 --set gamma=0.2 --initial S=990 --initial I=10 --until 60
  zoo simulate 'S -> I: b*S*I/N; I -> S: g*I' --set b=2 --set g=1 --initial S=99 --initial I=1 \\
      --until 20 --method gillespie --runs 500 --seed 1 --out results
  zoo simulate SIR --set 'beta=Steps(at=20, levels=[0.5, 0.1])' --set gamma=0.2 \\
      --initial S=990 --initial I=10 --until 60
  zoo simulate SIR --from-fit results/fit.nc --initial S=762 --initial I=1 --until 14

It prints each compartment's peak and last size, and each flow's total. With --out it also writes
runs.csv, runs.png and flows.png.
"""

import argparse
import functools
import math
from typing import TYPE_CHECKING, Any

from zoo._cache import expanded
from zoo.cli import options
from zoo.cli.curve_text import number_or_curve
from zoo.cli.level_options import add_level_arguments, with_levels
from zoo.counts import MAX_TIMES
from zoo.errors import InputError, positive_number

if TYPE_CHECKING:
    from zoo.cli.results_folder import Run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("compartments", help="a name from 'zoo list', or flows like 'S -> I: RATE; I -> R: RATE'")
    add_level_arguments(add)
    add(
        "--set",
        action="append",
        metavar="NAME=VALUE",
        help="a parameter: a number, or a curve like 'Steps(at=20, levels=[0.5, 0.1])'",
    )
    add(
        "--from-fit",
        metavar="FILE",
        help="a saved fit, for one run with each of its draws; --set replaces or adds a parameter",
    )
    add("--initial", action="append", metavar="NAME=SIZE", help="a compartment at time 0")
    add("--until", type=float, required=True, metavar="TIME", help="the last time")
    add("--every", type=float, default=1.0, metavar="TIME", help="the gap between rows (1)")
    add(
        "--method",
        default="ode",
        help="ode (the default), euler, heun, rk4, gillespie, chain_binomial or sde",
    )
    add("--step", type=float, help="the longest step, for methods that take one")
    add("--runs", type=int, default=1, help="how many runs (1)")
    add("--seed", type=int, help="to get the same runs again")
    add("--out", metavar="FOLDER", help="where to write the runs and the plots")


def run(arguments: argparse.Namespace) -> None:
    from zoo.simulation.simulator import simulate

    read = [arguments.from_fit] if arguments.from_fit else []
    folder = options.output_folder(arguments.out, read) if arguments.out else None
    compartments = with_levels(options.compartments(arguments.compartments), arguments)
    running = functools.partial(
        simulate,
        compartments,
        (_posterior(arguments.from_fit) if read else {}) | _parameters(arguments.set),
        _numbers("--initial", arguments.initial),
        _times(arguments.until, arguments.every),
        method=arguments.method,
        step=arguments.step,
        runs=arguments.runs,
        seed=arguments.seed,
    )
    if folder is None:
        _print_summary(compartments, running())
        return
    with folder.writing("simulate", ("runs.csv", "runs.png", "flows.png")) as files:
        runs = running()
        _write(compartments, runs, files)
    _print_summary(compartments, runs)
    print(f"\nWrote runs.csv, runs.png and flows.png to {folder.path}")


def _numbers(flag: str, given: list[str] | None) -> dict[str, Any]:
    return {name: options.literal(text) for name, text in options.pairs(flag, given).items()}


def _parameters(given: list[str] | None) -> dict[str, Any]:
    return {name: number_or_curve(text) for name, text in options.pairs("--set", given).items()}


def _posterior(file: str) -> dict[str, Any]:
    """The draws, and the values that the fit's factory held fixed."""
    from zoo.building.specification import Specification
    from zoo.results import storage

    saved = storage.read(expanded(file))
    posterior = saved.idata["posterior"].to_dataset()
    if saved.specification:
        priors = Specification.from_json(saved.specification).priors
        posterior = posterior.assign({k: x for k, x in priors.items() if isinstance(x, float)})
    return {str(name): x for name, x in posterior.items()}


def _times(until: float, every: float) -> Any:
    import numpy as np

    rows = positive_number("--until", until) / positive_number("--every", every)
    if rows > MAX_TIMES:
        raise InputError(
            f"--until {until:g} with --every {every:g} makes {rows:.2g} rows, and the limit is "
            f"{MAX_TIMES:,}. Give a larger --every."
        )
    # Rounded, so that the third of 0.1 is written as 0.3.
    digits = 9 - math.floor(math.log10(every))
    return np.append(np.round(np.arange(math.ceil(rows * (1 - 1e-9))) * every, digits), until)


def _series(runs: Any, names: Any) -> dict[str, Any]:
    """Each over (run, time): for everybody, and then for any levels."""
    dims, found = [x for x in runs.dims if x not in ("run", "time")], {}
    for name in names:
        found[name] = runs[name].sum(dims) if dims else runs[name]
        if dims:
            from zoo.cli.by_group import flat_name, split

            found |= {flat_name(name, label): x for label, x in split(runs[name]).items()}
    return found


def _print_summary(compartments: Any, runs: Any) -> None:
    import numpy as np

    from zoo.dynamics.strata import plain

    def shown(value: float) -> str:
        return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"

    def spread(values: Any) -> str:
        low, median, high = map(shown, np.quantile(values, [0.05, 0.5, 0.95]))
        return f"{median} ({low} to {high})" if len(values) > 1 else median

    count = runs.sizes["run"]
    step = f", step {runs.attrs['step']:g}" if "step" in runs.attrs else ""
    several = f", median (5% to 95%) of {count:,} runs" if count > 1 else ""
    print(f"Method {runs.attrs['method']}{step}{several}")
    sizes = [["Compartment", "Peak", "Time of peak", f"At time {float(runs['time'][-1]):g}"]]
    for name, path in _series(runs, plain(compartments).names).items():
        sizes.append([name, *map(spread, (path.max("time"), path.idxmax("time"), path[:, -1]))])
    totals = [["Flow", "Total"]]
    flows = _series(runs, plain(compartments).flow_names)
    totals += [[name, spread(path.sum("time"))] for name, path in flows.items()]
    for table in (sizes, totals):
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        print()
        for row in table:
            print("   ".join(map(str.ljust, row, widths)).rstrip())


def _write(compartments: Any, runs: Any, files: "Run") -> None:
    import matplotlib.pyplot as plt

    from zoo.files import replacing
    from zoo.plots import plot_runs
    from zoo.simulation.batches import WHOLE_PEOPLE

    table = runs.to_dataframe(dim_order=list(dict.fromkeys(["run", "time", *runs.dims])))
    whole = runs.attrs["method"] in WHOLE_PEOPLE
    counts = dict.fromkeys(runs.data_vars, "int64")
    files.write("runs.csv", table.astype(counts) if whole else table)
    for name, figure in (("runs.png", plot_runs(runs)), ("flows.png", compartments.plot())):
        with replacing(files.path(name)) as scratch:
            figure.savefig(scratch, format="png", dpi=150)
        plt.close(figure)

"""SEIR by age over 120 days: python -m tests.benchmarks.bench_levels [PART ...]

The contacts and sizes are those of Prem et al. (2021) for the United Kingdom, and the counts are
simulated. Each part runs in a new process with an empty cache. `peer` needs the `bench` extra.
"""

import multiprocessing
import os
import resource
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import zoo
from tests.benchmarks.measuring import chosen, fresh_caches, parser_of, spread, timed, timed_fit
from zoo import models
from zoo.compile.density import Density
from zoo.dynamics.expanded import Expanded
from zoo.solvers.ode import RTOL, ode_kernels
from zoo.solvers.ode_kernel import SMALLEST

OUTSIDE = Path(__file__).parents[3] / "shared" / "outside"
DAYS, REGIONS, FIRST, OVERDISPERSION = 120, 10, 320, 0.05
TRUTH = {"beta": 0.0435, "gamma": 0.25, "alpha": 0.33}  # R0 is 2.5
PRIORS = {"beta": "LogNormal(-3.5, 1)", "gamma": "LogNormal(-1.5, 1)", "alpha": TRUTH["alpha"]}
CALLS, ROUNDS = 20, 5  # in one timing; timings in one repeat


def britain(folder):
    people = pd.read_csv(folder / "prem2021_population.csv").query("iso3 == 'GBR'")
    rows = pd.read_csv(folder / "prem2021_contacts.csv").query("iso3 == 'GBR' and setting == 'all'")
    sizes = people.set_index("age_group")["population"]
    contacts = rows.pivot(index="age_participant", columns="age_contact", values="contacts")
    return sizes, contacts.loc[sizes.index, sizes.index]


def in_regions(by_age, total):
    """Equal regions, each with a tenth of its contacts spread over all of them."""
    sizes = pd.Series(total / REGIONS, [f"region {i}" for i in range(REGIONS)])
    return by_age.stratify("region", sizes, 0.9 * np.eye(REGIONS) + 0.1 / REGIONS)


def simulated(declared):
    """Negative binomial counts over (day, level), and the same as a panel."""
    first = FIRST * declared.sizes / declared.sizes.sum()
    start = {"I": dict(zip(declared.levels.cells, first, strict=True))}
    run = zoo.simulate(declared, TRUTH, start, range(DAYS + 1))
    means, r = run["cases"].values[0, 1:].reshape(DAYS, -1), 1 / OVERDISPERSION
    counts = np.random.default_rng(1).negative_binomial(r, r / (r + means))
    days = pd.date_range("2024-01-01", periods=DAYS)
    groups = {
        label: zoo.Outbreak(pd.DataFrame({"cases": own}, days), round(size))
        for label, size, own in zip(declared.levels.cells, declared.sizes, counts.T, strict=True)
    }
    return counts, zoo.Panel(groups)


def near_truth(density, total):
    """A point where a sampler spends its time. It is not the mode, where the gradient is 0."""
    values = {"beta_log__": TRUTH["beta"], "gamma_log__": TRUTH["gamma"]}
    values |= {"initial_I_interval__": FIRST / (total - FIRST)}
    values |= {"overdispersion_log__": OVERDISPERSION}
    assert [*values] == [*density.places]
    return density.flatten({x: np.full(density.point[x].shape, np.log(values[x])) for x in values})


def microseconds(calls, repeats):
    """CPU time for a call. The functions take turns, so that a busy machine slows them alike."""
    found = {name: [] for name in calls}
    for _ in range(repeats * ROUNDS):
        for name, call in calls.items():
            call()
            _, seconds = timed(lambda call=call: [call() for _ in range(CALLS)])
            found[name].append(1e6 * seconds / CALLS)
    return {name: np.array(times) for name, times in found.items()}


def peer(sizes, contacts, repeats):
    from tests.benchmarks.peers import with_diffrax

    by_age = models.SEIR.stratify("age", sizes, contacts)
    counts, panel = simulated(by_age)
    ours = Density(models.ode(panel, by_age, priors=PRIORS))
    problem = counts, by_age.sizes, contacts.to_numpy(), TRUTH["alpha"]
    functions = {"epizoo": ours} | with_diffrax.gradients(problem, RTOL, RTOL * SMALLEST)
    x = near_truth(ours, sizes.sum())
    value, gradient = map(np.array, with_diffrax.tight(problem)(x))
    times = microseconds({name: partial(f, x) for name, f in functions.items()}, repeats)
    print(
        "| Program | Gradient, µs | Times ours | Error of the value | Of the gradient, relative |"
    )
    for name, function in functions.items():
        found, slopes = map(np.array, function(x))
        errors = abs(found - value), np.linalg.norm(slopes - gradient) / np.linalg.norm(gradient)
        ratio = spread(times[name] / times["epizoo"])
        print(f"| {name} | {spread(times[name])} | {ratio} | {errors[0]:.0e} | {errors[1]:.0e} |")
        assert errors[0] < 1e-4 * abs(value), f"{name} has another posterior"


def growth(sizes, contacts, repeats):
    halves = pd.Series({"0-19": sizes.iloc[:4].sum(), "20+": sizes.iloc[4:].sum()})
    mixing = np.array([[10, 4], [4 * halves.iloc[0] / halves.iloc[1], 9]])
    declarations = {
        2: lambda: models.SEIR.stratify("age", halves, mixing),
        16: lambda: models.SEIR.stratify("age", sizes, contacts),
        160: lambda: in_regions(models.SEIR.stratify("age", sizes, contacts), sizes.sum()),
    }
    densities, rows = {}, {}
    for count, declare in declarations.items():
        declared, declaring = timed(declare)
        (_, panel), simulating = timed(lambda x=declared: simulated(x))
        model, building = timed(lambda x=declared, y=panel: models.ode(y, x, priors=PRIORS))
        densities[count], compiling = timed(lambda x=model: Density(x))
        source = len(ode_kernels(Expanded(declared)).generated) / 1e3
        # The simulation compiles the solver, which the density would otherwise have to do.
        rows[count] = f"{declaring + building:.1f} | {simulating + compiling:.1f} | {source:.1f}"
    calls = {count: partial(x, near_truth(x, sizes.sum())) for count, x in densities.items()}
    assert all(np.isfinite(call()[0]) for call in calls.values())
    times = microseconds(calls, repeats)
    print("| Levels | Building, s | Compiling, s | Source, kB | Gradient, µs | Times that of 16 |")
    for count, row in rows.items():
        print(f"| {count} | {row} | {spread(times[count])} | {spread(times[count] / times[16])} |")


def fit(sizes, contacts, repeats):
    by_age = models.SEIR.stratify("age", sizes, contacts)
    (_, panel), simulating = timed(lambda: simulated(by_age))
    model, building = timed(lambda: models.ode(panel, by_age, priors=PRIORS))
    found, fitting = timed_fit(model)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"The fit: {simulating + building + fitting:.0f} s with compiling, and {peak:.0f} MB")
    print(found.summary().to_string(), *found.problems, sep="\n")


PARTS = {"peer": peer, "growth": growth, "fit": fit}


def main():
    parser = parser_of(__doc__, PARTS)
    parser.add_argument("--data", type=Path, default=OUTSIDE, help="the folder of Prem's files")
    given = parser.parse_args()
    names = chosen(parser, given, PARTS)
    if not (given.data / "prem2021_contacts.csv").exists():
        print("Left out: give --data, a folder with prem2021_{contacts,population}.csv.")
        return
    if hasattr(os, "sched_setaffinity"):  # or JAX's idle threads would count against it
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            os.environ.update(fresh_caches(folder, threads=1))
            arguments = *britain(given.data), given.repeats
            job = multiprocessing.get_context("spawn").Process(target=PARTS[name], args=arguments)
            job.start()
            job.join()
        if job.exitcode:
            raise SystemExit(f"{name} failed.")


if __name__ == "__main__":
    main()

"""Speed, memory and accuracy of the simulators: python -m tests.benchmarks.bench_simulation"""

import random
import resource
import time
import tracemalloc

import numpy as np

import zoo
from zoo import models, theory
from zoo.simulation.batches import gillespie_many, run_many

RATES = {"beta": 0.5, "gamma": 0.2}


def timed(work):
    """The result and the least CPU time of three tries, the first of which may compile."""
    seconds = []
    for _ in range(3):
        began = time.process_time()
        result = work()
        seconds.append(time.process_time() - began)
    return result, min(seconds)


def python_loop(s, i, end, rng):
    """Gillespie's method for SIR alone, as fast as plain Python goes."""
    contact, gamma, t, events = RATES["beta"] / (s + i), RATES["gamma"], 0.0, 0
    while i:
        infection = contact * s * i
        total = infection + gamma * i
        t += rng.expovariate(total)
        if t > end:
            break
        if rng.random() * total < infection:
            s, i = s - 1, i + 1
        else:
            i -= 1
        events += 1
    return events


def numpy_loop(s, i, end, rng):
    """The same as textbooks write it, with NumPy's draws and a list of the states."""
    people, t, path = s + i, 0.0, []
    while i and t < end:
        rates = np.array([RATES["beta"] * s * i / people, RATES["gamma"] * i])
        total = rates.sum()
        t += rng.exponential(1 / total)
        s, i = (s - 1, i + 1) if rng.random() * total < rates[0] else (s, i - 1)
        path.append((t, s, i))
    return len(path)


def gillespie_events(people, runs):
    initial = {"S": people, "I": 100}
    found = zoo.simulate(
        models.SIR, RATES, initial, range(201), method="gillespie", runs=runs, seed=1
    )
    return float((found["cases"] + found["removals"]).sum())


def gillespie():
    events, seconds = timed(lambda: gillespie_events(100_000, 200))
    speed = events / seconds
    print(f"Gillespie, SIR: {speed / 1e6:.1f} million events per CPU second")
    for loop, rng in ((python_loop, random.Random(1)), (numpy_loop, np.random.default_rng(1))):
        events, seconds = timed(lambda loop=loop, rng=rng: loop(100_000, 100, 200, rng))
        slow = events / seconds
        print(f"  {speed / slow:.0f} times {loop.__name__}, at {slow / 1e6:.2f} million")
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    events = gillespie_events(50_000_000, 1)
    growth = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / before - 1
    print(f"  one run of {events / 1e6:.0f} million events raised peak memory by {growth:.1%}")


def batches(runs=4000):
    rng = np.random.default_rng(1)
    pieces = np.dstack([rng.uniform(0.2, 0.5, (runs, 1, 2)), np.full((runs, 1), 1000)])
    given = (models.SIR, np.tile([990, 10, 0], (runs, 1)), pieces, np.empty((runs, 0)), range(29))
    print(f"{runs:,} runs of 28 days among 1,000 people, each with its own parameters")
    for name, work in {
        "gillespie": lambda: gillespie_many(*given, rng),
        "chain_binomial, step 0.1": lambda: run_many("chain_binomial", *given, 0.1, rng),
        "sde, step 0.1": lambda: run_many("sde", *given, 0.1, rng),
    }.items():
        print(f"  {name}: {timed(work)[1] / runs * 1e6:.0f} µs a run")


def final_sizes():
    for people in (10_000, 100_000):
        seconds = timed(lambda people=people: theory.final_size_distribution(1.5, people))[1]
        tracemalloc.start()
        theory.final_size_distribution(1.5, people)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"Final-size distribution, N = {people:,}: {seconds:.3f} s, {peak / 1e6:.2f} MB")


def orders():
    given = (models.SIR, {"beta": 1.407, "gamma": 0.6}, {"S": 995, "I": 5}, [8])
    for method in ("euler", "heun", "rk4"):
        runs = [zoo.simulate(*given, method=method, step=2**-k) for k in (5, 6, 7)]
        ends = [run[["S", "I", "R"]].to_dataarray().values.ravel() for run in runs]
        coarse, fine = np.linalg.norm(np.diff(ends, axis=0), axis=1)
        print(f"Order of {method}: {np.log2(coarse / fine):.2f}")


if __name__ == "__main__":
    gillespie()
    batches()
    final_sizes()
    orders()

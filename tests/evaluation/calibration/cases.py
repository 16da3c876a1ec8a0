"""The rows of the calibration table: a model, its priors, the data's layout and a sampler."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import zoo
from tests.evaluation.calibration import by_hand
from zoo import models

# R0 is about 2.5, and between 1.4 and 4.5 in nine draws of ten.
RATES = {"beta": "LogNormal(-0.7, 0.25)", "gamma": "LogNormal(-1.6, 0.25)"}
CONJUGATE = {"beta": "Gamma(16, 32)", "gamma": "Gamma(16, 80)"}
EBOLA = {
    "beta0": "LogNormal(-0.7, 0.15)",
    "beta1": "LogNormal(-3, 0.4)",
    "q": "LogNormal(-1.5, 0.4)",
    "latent_period": "LogNormal(1.8, 0.2)",
    "infectious_period": "LogNormal(2, 0.2)",
    "fatality": "Beta(4, 2)",
}
BY_ROUTE = {
    "rate_home": "LogNormal(-2, 0.5)",
    "rate_near": "LogNormal(-2.7, 0.4)",
    "scale_near": "LogNormal(0, 0.3)",
    "infectious_period": "LogNormal(1.4, 0.3)",
    "infectious_shape": "LogNormal(1.5, 0.5)",
}
LATENCY = {"latent_period": "LogNormal(1.4, 0.3)", "latent_shape": "LogNormal(1.5, 0.5)"}
FLOWS, SIZES = ["cases", "removals"], ["S", "I"]
SHORT = {"draws": 150, "tune": 200, "chains": 2}


@dataclass(frozen=True)
class Case:
    factory: Any
    data: Any  # with None, `factory` is a design of `by_hand`
    options: dict[str, Any] = field(default_factory=dict)  # of zoo.calibrate
    runs: int = 200


def rows(columns, population, infectious, count, period):
    """Data to be replaced, so only their layout matters. These are SIR's, rounded down."""
    times, start = period * np.arange(count + 1), {"S": population - infectious, "I": infectious}
    solved = zoo.simulate(models.SIR, {"beta": 0.5, "gamma": 0.2}, start, times)
    frame = pd.DataFrame({name: solved[name].values[0, 1:] // 1 for name in columns}, times[1:])
    return zoo.Outbreak(frame, population, period=period)


def village(**dates):
    """Ten homes of three. The dates only show which are recorded, and how often."""
    home = np.arange(30) // 3
    table = pd.DataFrame({"home": home, "x": home % 4, "y": home // 4})
    return table.assign(**{name: pd.Series(days, dtype=float) for name, days in dates.items()})


def published_sweep():
    return [zoo.steps.ConjugateGamma(), zoo.steps.InfectionTimes(sweeps=1)]


def spread(data):
    return len(data) >= 3


def exact_cases():
    found = {}

    def add(name, factory, data, *samplers, runs=200, **options):
        for sampler in samplers:
            chosen = {} if "step" in options else {"sampler": sampler}
            found[f"{name}/{sampler}"] = Case(factory, data, SHORT | chosen | options, runs)

    events = zoo.Events([5.0, 8.0, 9.0], 25)
    removals = partial(models.removal_times, priors=CONJUGATE)
    early = partial(removals, until=12, first_infection="Uniform(-5, 2)", priors=RATES)
    first = partial(removals, index_case="first_removed")
    add("removal_times", removals, events, "gibbs", condition=spread)
    add("removal_times:until", early, events, "gibbs")
    add("removal_times:first_removed", first, events, "published", step=published_sweep, draws=1000)
    add("removal_times:marginal", partial(removals, method="marginal"), events, "nuts")

    daily = rows(FLOWS, 200, 5, 15, 1)
    chain = {"priors": CONJUGATE, "initial": {"I": 5}}
    add("chain_poisson", partial(models.chain_poisson, **chain), daily, "gibbs", "nuts")
    add("chain_binomial", partial(models.chain_binomial, **chain), daily, "nuts")
    add("one_step_ode", partial(models.one_step_ode, **chain), daily, "random_walk", "nuts")

    counts = partial(models.markov_counts, priors=RATES, initial={"I": 3})
    add("markov_counts", counts, rows(SIZES, 40, 3, 5, 3), "random_walk", "nuts")
    size = partial(models.attack_rate, priors={"R0": "LogNormal(0.5, 0.5)"})
    add("attack_rate", size, zoo.Events([1.0], 50), "random_walk", "nuts")

    filtered = partial(models.particle, priors=RATES, initial={"I": 3}, step=0.5, particles=30)
    add("particle", filtered, rows(["cases"], 100, 3, 8, 2), "adaptive_metropolis", draws=200)

    solved = partial(models.ode, priors=RATES | {"initial_I": "LogNormal(1.5, 0.5)"})
    ill = rows(["I"], 1000, 5, 12, 3)
    add("ode", solved, ill, "adaptive_metropolis", "random_walk")
    add("ode", solved, ill, "nuts", runs=600)

    weekly = pd.DataFrame({"cases": 1, "deaths": 1}, 7.0 * np.arange(1, 13))
    ebola = partial(models.seird_intervention, intervention=35, initial={"E": 5}, priors=EBOLA)
    add("seird_intervention", ebola, zoo.Outbreak(weekly, 100_000), "adaptive_metropolis", "nuts")

    waves = pd.DataFrame({"cases": 100}, pd.date_range("2024-01-07", periods=10, freq="7D"))
    smooth = partial(models.gp_transmission, priors={"gamma": 0.2})
    add("gp_transmission", smooth, zoo.Outbreak(waves, 1_000_000), "nuts")

    sizes = {"young": 3000, "old": 1000}
    by_level = models.SIR.stratify("age", sizes, contacts=[[3, 0.5], [1.5, 1]])
    bands = zoo.Panel({x: rows(["cases"], size, 5, 10, 4) for x, size in sizes.items()})
    each = {"beta": dict.fromkeys(sizes, "LogNormal(-1.9, 0.25)"), "gamma": RATES["gamma"]}
    each["initial_I"] = "LogNormal(2, 0.5)"
    add("ode:stratified", partial(models.ode, compartments=by_level, priors=each), bands, "nuts")
    towns = zoo.Panel({x: rows(["cases"], 5000, 5, 10, 4) for x in "ABCD"})
    pooled = RATES | {"beta": zoo.Pooled(RATES["beta"], "HalfNormal(0.2)")}
    add("ode:pooled", partial(models.ode, priors=pooled, initial={"I": 5}), towns, "nuts")

    month = pd.DataFrame({"cases": 20}, pd.date_range("2024-01-01", periods=28))
    renewal = partial(models.renewal, priors={"initial_infections": "LogNormal(3, 0.5)"})
    known = partial(renewal, generation_time="Gamma(mean=5, sd=2)")
    add("renewal", known, zoo.Outbreak(month), "nuts")
    unsure = zoo.Delay("Gamma", mean="4 to 6", sd=2)
    late = {"cases": zoo.Reporting(delay="Gamma(mean=3, sd=2)", days_to_report=[0.3, 0.4, 0.3])}
    delayed = partial(renewal, generation_time=unsure, reporting=late)
    add("renewal:delays", delayed, zoo.Outbreak(month), "nuts")

    rising = np.exp(1 + 0.08 * np.arange(40)).round()
    outcomes = pd.DataFrame({"cases": rising, "deaths": rising // 10}, range(1, 41))
    dying = {"fatality": "Beta(4, 8)", "overdispersion": "LogNormal(-1, 0.7)"}
    to_death = zoo.Delay("Gamma", mean="8 to 12", sd=4)
    fatal = partial(models.severity, delay=to_death, priors=dying)
    add("severity", fatal, zoo.Outbreak(outcomes), "nuts")

    add("cori", by_hand.cori, None, "gibbs")
    add("delay", by_hand.delay, None, "nuts")
    add("nowcast", by_hand.nowcast, None, "nuts")
    add("autoregression", by_hand.autoregression, None, "gibbs")

    homes = pd.DataFrame({"size": [2, 3, 4, 6], "infected": 1, "households": 25})
    chances = {"community": "Beta(4, 20)", "secondary": "Beta(4, 16)"}
    at_home = partial(models.households, priors=chances)
    add("households", partial(at_home, design="community"), homes, "nuts")
    add(
        "households:index_by_size",
        partial(at_home, design="index", secondary_by="size"),
        homes,
        "nuts",
    )
    add("households:at_least_one", partial(at_home, design="at_least_one"), homes, "nuts")

    # R0 is above 1 in about a quarter of the draws, and then some chains never end.
    offspring = {"R0": "LogNormal(-0.3, 0.45)", "k": "LogNormal(-0.5, 0.7)"}
    branching = partial(models.chain_sizes, priors=offspring)
    add("chain_sizes", branching, pd.DataFrame({"size": [1], "chains": 100}), "nuts")
    cut = pd.DataFrame({"size": [2, 4, 30], "chains": [60, 10, 30], "finished": [1, 0, 0]})
    unseen = partial(branching, smallest=2, detection="Beta(10, 10)")
    add("chain_sizes:unfinished_unseen", unseen, cut, "nuts")

    ages = pd.DataFrame({"age": ["1-4", "5-9", "10-14", "15-24", "25-44"], "positive": 0})
    by_age = partial(models.catalytic, priors={"force": "LogNormal(-2.7, 0.5)"})
    add("catalytic", by_age, ages.assign(tested=60), "nuts")
    test = {"sensitivity": "Beta(45, 5)", "specificity": "Beta(95, 5)"}
    fuller = partial(by_age, breaks=[10], waning="LogNormal(-4, 0.5)", **test)
    add("catalytic:every_option", fuller, ages.assign(tested=60), "nuts")

    routes = {"home": "same home", "near": "distance x, y"}
    named = partial(models.individual, routes=routes, priors=BY_ROUTE | LATENCY)
    add("individual", named, village(onset=[0, 5, 6], removal=[4, 8, 9]), "gibbs")
    outside = BY_ROUTE | LATENCY | {"background": "LogNormal(-6, 0.5)"}
    going = partial(named, priors=outside, background=True, until=25)
    gaps = village(onset=[0, 5, 6, None, 12], removal=[4, 8, None, 11, 15], removed=[1] * 5)
    add("individual:until_missing_dates", going, gaps, "gibbs")
    exact = village(removal=[4.5, 8.1, 9.2])
    add("individual:removals", partial(named, priors=BY_ROUTE), exact, "gibbs")
    return found


def approximate_cases():
    found = {}

    def add(name, factory, data, runs=100, **options):
        found[name] = Case(factory, data, SHORT | {"simulator": "gillespie"} | options, runs)

    for population in (50, 500, 50_000):
        infectious = population // 25
        start = {"initial": {"I": infectious}, "priors": RATES}
        flows = rows(FLOWS, population, infectious, 8, 2)
        add(f"kalman/{population}", partial(models.kalman, **start, noise="poisson"), flows)
        if population <= 500:  # at 50,000 a fit takes about half a minute
            bridge = partial(models.diffusion_bridge, **start, noise="poisson")
            add(f"diffusion_bridge/{population}", bridge, flows)

        noise = {"sigma": f"LogNormal({math.log(population / 50):.2f}, 0.3)"}
        smooth = partial(models.gp_states, **start | {"priors": RATES | noise})
        add(f"gp_states/{population}", smooth, rows(SIZES, population, infectious, 10, 2), 50)

        chain = partial(models.chain_poisson, **start | {"priors": CONJUGATE})
        for name, period in (("chain_poisson:daily", 1), ("chain_poisson:tenths", 0.1)):
            counted = rows(FLOWS, population, infectious, round(16 / period), period)
            add(f"{name}/{population}", chain, counted, tune=0)
    return found

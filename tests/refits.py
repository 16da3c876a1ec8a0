"""For every factory, a model and four more that differ from it only in numbers.

`build(name)` gives the first, and `build(name, variant)` one of the others.
"""

from dataclasses import dataclass, field

import pandas as pd

import zoo
from zoo import datasets, models

VARIANTS = ("priors", "population", "counts", "length")


@dataclass(frozen=True)
class Case:
    data: zoo.Outbreak | zoo.Events | pd.DataFrame
    priors: dict
    other_priors: dict  # the same distributions, with other numbers
    options: dict = field(default_factory=dict)


def _rates(beta, gamma, family="LogNormal"):
    return {"beta": f"{family}{beta}", "gamma": f"{family}{gamma}"}


_SCHOOL = datasets.load("influenza_boarding_school_1978")
_KIKWIT = datasets.load("ebola_kikwit_1995")
_ABAKALIKI = datasets.load("smallpox_abakaliki_1967")
_EARLY_KIKWIT = zoo.Outbreak(_KIKWIT.between("1995-03-07", "1995-04-25").frame, 300)
_REPORTS = pd.DataFrame(
    [(day, day + wait) for day in range(30) for wait in (0, 0, 1, 1, 1, 2, 3)],
    columns=["ill", "seen"],
)
_ONE = {"initial": {"I": 1}}
_CHAIN = _ONE | {"observe": {"cases": "cases", "deaths": "removals"}}
_IN_SCHOOL = Case(_SCHOOL, _rates((0, 1), (-1, 1)), _rates((0.4, 0.8), (-0.7, 0.6)), _ONE)
_GAMMAS = _rates((1, 2), (1, 4), "Gamma"), _rates((1.5, 2.5), (2, 9), "Gamma")

CASES = {
    "attack_rate": Case(_ABAKALIKI, {"R0": "LogNormal(0, 1)"}, {"R0": "LogNormal(0.3, 0.8)"}),
    "autoregression": Case(_SCHOOL, {"trend": "Normal(0.4, 0.1)"}, {"trend": "Normal(0.3, 0.2)"}),
    "catalytic": Case(
        pd.DataFrame({"age": [1.5, 4, 8, 15, 30], "positive": [6, 20, 33, 45, 57], "tested": 60}),
        {"force": "LogNormal(-3, 1.5)"},
        {"force": "LogNormal(-2, 1)"},
        {"breaks": [5], "sensitivity": 0.98},
    ),
    "chain_binomial": Case(
        _EARLY_KIKWIT,
        {"beta": "Gamma(1, 2)", "gamma": "Beta(1, 4)"},
        {"beta": "Gamma(1.5, 2.5)", "gamma": "Beta(2, 9)"},
        _CHAIN,
    ),
    "chain_poisson": Case(_EARLY_KIKWIT, *_GAMMAS, _CHAIN),
    "chain_sizes": Case(
        pd.DataFrame(
            {"size": [1, 2, 4, 9, 3, 20], "chains": [40, 8, 3, 2, 2, 1], "finished": [*"yyynyn"]}
        ),
        {"R0": "LogNormal(0, 1)"},
        {"R0": "LogNormal(-0.3, 0.8)"},
    ),
    "cori": Case(
        _KIKWIT.between("1995-04-15", "1995-05-31"),
        {"Rt": "Gamma(1, 0.2)"},
        {"Rt": "Gamma(2, 1)"},
        {"serial_interval": "ebola"},
    ),
    "delay": Case(
        pd.DataFrame({"ill": range(20), "seen": [x + 2 + x % 5 for x in range(20)]}),
        {"mean": "LogNormal(1, 1)"},
        {"mean": "LogNormal(1.5, 0.5)"},
        {"first": "ill", "second": "seen", "known_on": 25},
    ),
    "diffusion_bridge": _IN_SCHOOL,
    "gp_states": _IN_SCHOOL,
    "gp_transmission": Case(
        datasets.load("covid_jefferson_parish_2020").between("2020-03-15", "2020-04-27"),
        {"gamma": "LogNormal(-1.7, 0.2)"},
        {"gamma": "LogNormal(-1.5, 0.15)"},
    ),
    "households": Case(
        datasets.load("influenza_tecumseh_households"),
        {"secondary": "Beta(2, 5)"},
        {"secondary": "Beta(3, 9)"},
    ),
    "individual": Case(
        _ABAKALIKI, {"infectious_period": "5 to 20"}, {"infectious_period": "8 to 25"}
    ),
    "kalman": _IN_SCHOOL,
    "markov_counts": Case(
        datasets.load("plague_eyam_1666"), _rates((0, 5), (0, 5)), _rates((1.5, 2), (1.2, 3))
    ),
    "nowcast": Case(_REPORTS, {"row_sd": "HalfNormal(0.3)"}, {"row_sd": "HalfNormal(0.2)"}),
    "ode": _IN_SCHOOL,
    "one_step_ode": Case(
        datasets.load("covid_vietnam_2020").between("2020-03-26", "2020-03-31"),
        _rates((0, 100), (0, 100)),
        _rates((-2, 3), (-3, 4)),
        {"initial": {"I": 124, "R": 17}},
    ),
    "particle": _IN_SCHOOL,
    "removal_times": Case(_ABAKALIKI, *_GAMMAS),
    "renewal": Case(
        _KIKWIT.between("1995-04-01", "1995-05-31"),
        {"Rt_start": "LogNormal(0.2, 0.6)"},
        {"Rt_start": "LogNormal(0.5, 0.4)"},
        {"generation_time": "ebola"},
    ),
    "seird_intervention": Case(
        _KIKWIT,
        {"beta0": "LogNormal(-1, 1)", "fatality": "Beta(1, 1)"},
        {"beta0": "LogNormal(-0.8, 0.7)", "fatality": "Beta(4, 2)"},
        {"intervention": "1995-05-10"},
    ),
    "severity": Case(
        _KIKWIT,
        {"fatality": "Beta(1, 1)"},
        {"fatality": "Beta(4, 2)"},
        {"delay": zoo.Delay("Gamma", "8 to 11", 4)},
    ),
}


def build(name, variant=None):
    case = CASES[name]
    priors = case.other_priors if variant == "priors" else case.priors
    changed = _changed_events if isinstance(case.data, zoo.Events) else _changed_outbreak
    changed = _changed_table if isinstance(case.data, pd.DataFrame) else changed
    data = changed(case.data, variant)
    if name == "nowcast":
        data = zoo.read(data, time="ill", reported="seen", line_list=True).as_of(data["ill"].max())
    return getattr(models, name)(data, priors=priors, **case.options)


def _changed_table(table, variant):
    if variant == "counts":
        name = next(x for x in ("seen", "positive", "chains", "households") if x in table)
        return table.assign(**{name: table[name] + 1})
    return table[: -min(8, len(table) * 2 // 5)] if variant == "length" else table


def _changed_events(data, variant):
    times, population = data.removal_times, data.population
    if variant == "population":
        population += population // 10
    elif variant == "counts":
        times = times * 1.1
    elif variant == "length":
        times = times[:-2]
    return zoo.Events(times, population)


def _changed_outbreak(data, variant):
    frame, population = data.frame.copy(), data.population
    if variant == "population":
        population += population // 10
    elif variant == "counts":
        # One more in one row, which even the models with no noise can explain.
        frame.loc[frame.index[len(frame) // 2], "I" if "I" in frame else frame.columns[0]] += 1
    elif variant == "length":
        frame = frame.iloc[: -max(1, len(frame) // 10)]
    kept = {"earlier_cases": data.earlier_cases, "unit": data.unit, "row_unit": data.row_unit}
    return zoo.Outbreak(frame, population, period=data.periods[: len(frame)], **kept)

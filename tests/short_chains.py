"""Running examples with short chains, on one core. With FULL_EXAMPLES=1 they keep their length."""

import inspect
import os
import re
import warnings

import pymc as pm

import zoo

SHORT = {} if os.environ.get("FULL_EXAMPLES") else {"draws": 100, "tune": 100, "chains": 2}
OF_SHORT_CHAINS = (
    "chains disagree|too few effective draws|draws diverged|Read the problems of these fits"
)
_QUIETLY = {"workers": 1, "progress": False}
FEWER_RUNS = {"runs": 10} if SHORT else {}


def shorten(monkeypatch, single_fits=True):
    """Without `single_fits`, `zoo.fit` itself keeps its usual length."""
    fit, sample = zoo.fit, pm.sample
    short = SHORT if single_fits else {}

    def short_fit(model, **options):
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = fit(model, **short, cores=1, progress=False, **options)
        # Short chains have problems, but nothing else may be warned of.
        assert [str(warning.message) for warning in caught] == result.problems
        print(*result.problems, sep="\n")
        return result

    def shortened(function, **changes):
        def run(*given, **options):
            # What is not a model is not sampled by the function, which would refuse the lengths.
            first = given[0] if given else None
            own = callable(first) and {"horizon", "seed"} & set(inspect.signature(first).parameters)
            short = {} if own else SHORT
            with warnings.catch_warnings(record=True, action="always") as caught:
                result = function(*given, **options | short | changes | _QUIETLY)
            said = [str(warning.message) for warning in caught]
            assert all(re.search(OF_SHORT_CHAINS, x) for x in said), said
            return result

        monkeypatch.setattr(zoo, function.__name__, run)

    def doubting(*given, agreement=zoo.agreement, **options):
        with warnings.catch_warnings(record=True, action="always") as caught:
            table = agreement(*given, **options)
        assert [str(warning.message) for warning in caught] == table.attrs["cautions"]
        return table

    monkeypatch.setattr(zoo, "agreement", doubting)
    shortened(zoo.backtest)
    shortened(zoo.fit_many)
    shortened(zoo.fit_all, minutes=None)
    shortened(zoo.sequential)
    shortened(zoo.calibrate, **FEWER_RUNS)
    monkeypatch.setattr(zoo, "fit", short_fit)
    monkeypatch.setattr(pm, "sample", lambda **given: sample(**SHORT | {"cores": 1} | given))

"""A model at several cut-offs, against Huynh (2023)."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from tests.evaluation.comparison.cases import COUNTED, gamma_priors, kikwit
from tests.examples import school_model
from tests.school import ORIGINS, SHORT, run_backtest, school, warned
from zoo import datasets, models
from zoo.evaluation.backtests.origins import cutoff_rows

EXACT = {"seed": 1, "tune": 0, "workers": 1, "progress": False}
# The shape and rate of beta's posterior and of gamma's, as the thesis prints them.
HUYNH = {
    "1995-03-26": (11.01, 64.177, 6.01, 66.01),
    "1995-04-25": (60.01, 329.72, 28.01, 367.01),
    "1995-05-25": (243.01, 1286.833, 173.01, 2525.01),
}
CHAIN = functools.partial(models.chain_poisson, **COUNTED)


@functools.cache
def kikwit_story():
    return warned(zoo.sequential, CHAIN, kikwit("07-16"), cutoffs=list(HUYNH), **EXACT)[0]


@pytest.mark.parametrize("cutoff", HUYNH)
def test_huynh_s_kikwit_posteriors(cutoff):
    a, b, c, d = HUYNH[cutoff]
    exact = {"beta": stats.gamma(a, scale=1 / b), "gamma": stats.gamma(c, scale=1 / d)}
    exact["R0"] = stats.betaprime(a, c, scale=d / b)
    story = kikwit_story()
    for name, law in exact.items():
        draws = story.draws[name].sel(cutoff=cutoff)
        assert draws.mean() == pytest.approx(law.mean(), abs=4 * law.std() / draws.size**0.5)
        for ending, level in {"_q5": 0.05, "": 0.5, "_q95": 0.95}.items():
            error = np.sqrt(level * (1 - level) / draws.size)
            found = story.table.loc[cutoff, name + ending]
            assert law.cdf(found) == pytest.approx(level, abs=4 * error)


def test_the_final_size_and_the_forecast_are_those_of_a_plain_chain():
    rng, cutoff = np.random.default_rng(0), "1995-04-25"
    a, b, c, d = HUYNH[cutoff]
    beta, gamma = rng.gamma(a, 1 / b, 4000), rng.gamma(c, 1 / d, 4000)
    s, i, days = np.full(4000, 299 - 60), np.full(4000, 1 + 60 - 28), []
    while i.any():
        days.append(np.minimum(rng.poisson(beta * s * i / 300), s))
        s, i = s - days[-1], i + days[-1] - np.minimum(rng.poisson(gamma * i), i)
    story = kikwit_story()
    ours = story.draws["final_size"].sel(cutoff=cutoff).values.ravel()
    assert stats.ks_2samp(ours, 300 - s).pvalue > 0.001
    rows = story.forecasts.set_index(["column", "cutoff", "time"]).sort_index().loc["cases", cutoff]
    assert rows.loc["1995-05-05", "q50"] == pytest.approx(np.median(days[9]), abs=1)
    assert rows.index[-1] > kikwit("07-16").frame.index[-1]


@pytest.mark.parametrize(
    ("people", "first", "beta", "gamma", "cutoffs"),
    [(200, 5, 0.41, 0.066, [5, 15, 20]), (41_100, 10, 0.3, 0.2, [5, 30, 60])],
)
def test_the_final_size_narrows_onto_outbreaks_like_huynh_s(people, first, beta, gamma, cutoffs):
    rng, s, i, rows = np.random.default_rng(1), people - first, first, []
    while i:
        rows.append((min(rng.poisson(beta * s * i / people), s), min(rng.poisson(gamma * i), i)))
        s, i = s - rows[-1][0], i + rows[-1][0] - rows[-1][1]
    frame = pd.DataFrame(rows, range(1, len(rows) + 1), ["cases", "removals"])
    factory = functools.partial(models.chain_poisson, initial={"I": first})
    options = EXACT | {"cutoffs": cutoffs, "draws": 250, "horizon": 5}
    story, _ = warned(zoo.sequential, factory, zoo.Outbreak(frame, people), **options)
    low, high = story.draws["final_size"].quantile([0.001, 0.999], ("chain", "draw")).values
    assert ((low <= people - s) & (people - s <= high)).all()
    widths = story.table["final_size_q95"] - story.table["final_size_q5"]
    # Not from the first cut-off, at which an outbreak may look sure to die out.
    assert widths.iloc[2] < widths.iloc[1]


def test_a_backtest_s_fits_are_used_again(tmp_path, monkeypatch):
    scores, _ = run_backtest(out=tmp_path)
    monkeypatch.setattr("zoo.results.fitting.sample", pytest.fail)
    options = SHORT | {"cutoffs": ORIGINS, "horizon": 4, "out": tmp_path, "workers": 1}
    story, _ = warned(zoo.sequential, school_model, school(), **options)
    assert story.forecasts["q50"].tolist() == scores["q50"].tolist()


def test_events_are_cut_off_by_until():
    smallpox = datasets.load("smallpox_abakaliki_1967")
    options = SHORT | {"cutoffs": [40, 70], "quantities": "final_size", "workers": 1}
    factory = functools.partial(models.removal_times, priors=gamma_priors(10, 100))
    story, _ = warned(zoo.sequential, factory, smallpox, **options)
    seen = [(smallpox.removal_times <= time).sum() for time in (40, 70)]
    assert (story.draws["final_size"].min(("chain", "draw")) >= seen).all()
    assert story.draws["final_size"].sel(cutoff=40).min() < 30, "it saw the later removals"


def test_a_cut_off_that_fails_leaves_the_others():
    def factory(data):
        return CHAIN(data) if len(data) > 20 else 1 / 0

    options = EXACT | {"cutoffs": list(HUYNH)[:2], "draws": 50}
    story, said = warned(zoo.sequential, factory, kikwit(), **options)
    assert story.failures == {"1995-03-26": "ZeroDivisionError: division by zero"}
    assert len(story.table) == 1
    assert any("Cut-off 1995-03-26 failed" in x for x in said)
    story.plot().canvas.draw()


def test_plots_show_the_table():
    story = kikwit_story()
    panel = story.plot_estimates().axes[-1]
    assert panel.lines[0].get_ydata() == pytest.approx(story.table["final_size"], abs=1)
    assert panel.lines[1].get_ydata()[0] == 1 + kikwit("07-16").frame["cases"].sum()
    assert len(story.plot_forecasts().axes) == 6
    story.plot().canvas.draw()
    assert story.summary().loc["1995-05-25", "beta"] in story._repr_html_()


@pytest.mark.parametrize("count", range(1, 14))
def test_a_count_of_cut_offs_ends_at_the_last_row(count):
    rows = cutoff_rows(school(), count)
    assert len(set(rows)) == count and rows[0] >= 1 and rows[-1] == 13


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cutoffs": ["1978-03-01"]}, "choose one among them"),
        ({"cutoffs": ["1978-01-22"]}, "leaves 1 rows to fit"),
        ({"cutoffs": 14}, r"write \[14\]"),
        ({"cutoffs": []}, "cutoffs is empty"),
        ({"quantities": ["bta"]}, "did you mean 'beta'"),
        ({"until": "soon"}, "soon"),
        ({"horizon": 10**5}, "at most 2,000 rows"),
        ({"factory": school_model()}, "built afresh at each cut-off"),
        ({"factory": lambda data: school_model(), "cutoffs": ORIGINS}, "own argument"),
        ({"data": datasets.load("smallpox_abakaliki_1967")}, "until="),
        (
            {
                "data": datasets.load("smallpox_abakaliki_1967"),
                "factory": lambda data, until: models.ode(data.binned()),
                "cutoffs": [40],
            },
            "fitted rows up to time 90",
        ),
    ],
)
def test_bad_input_is_refused_before_any_sampling(options, message, monkeypatch):
    monkeypatch.setattr("zoo.results.fitting.sample", pytest.fail)
    with pytest.raises(zoo.InputError, match=message):
        zoo.sequential(**{"factory": school_model, "data": school(), "workers": 1} | options)

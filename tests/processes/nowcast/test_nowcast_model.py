"""models.nowcast, against plain Python and outbreaks simulated case by case."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import zoo
from tests.reference import fit_with_problems
from tests.triangles import from_table, simulated
from zoo import models
from zoo.cli.main import main
from zoo.compile.graphs import UNCOMPILED
from zoo.data.triangle import triangle
from zoo.processes.nowcast import kernel
from zoo.processes.nowcast.cells import Cells
from zoo.processes.nowcast.family import Reports
from zoo.results.checks.lulls import lull_in, lull_problems
from zoo.results.description import Description

SHORT = {"chains": 2, "draws": 250, "tune": 200, "cores": 1, "seed": 1}
ROWS, DELAYS = 4, 6
# Each cell's row, first delay and the delay after its last, with single delays and pools.
PLACES = np.array([[0, 0, 3], [0, 3, 4], [0, 4, 6], [1, 0, 1], [1, 1, 2], [1, 2, 5], [3, 0, 1]])
COUNTS = np.array([25.0, 0, 7, 3, 11, 40, 2])
NOISES = [(0.09, 0.2, 0.7), (0.09, 0, 0), (0, 0.2, 0), (0, 0, 0.7)]
STEADY = [20, 40, 30, 10]


def inputs(noise):
    """Levels, delays over (knot, delay), early delays, reporting over (knot, day), and noise."""
    rng = np.random.default_rng(1)
    shapes = (2, DELAYS), (2, ROWS), (2, ROWS + DELAYS - 1)
    return [rng.uniform(20, 60, ROWS), *(rng.uniform(0.3, 2, x) for x in shapes), np.array(noise)]


def expectations(levels, delays, early, reporting):
    def weight(t, d):
        return sum(delays[:, d] * reporting[:, t + d]) * (early[d, t] if d < len(early) else 1)

    def total(t, first, stop):
        return sum(weight(t, d) for d in range(first, stop))

    return [levels[t] * total(t, a, b) / total(t, 0, DELAYS) for t, a, b in PLACES]


def laws(counts, levels, delays, early, reporting, noise):
    """Each cell's mean and variance, given the earlier cells of its row."""
    (row_variance, overdispersion, clumping), seen, due = noise, [0] * ROWS, [0] * ROWS
    expected = expectations(levels, delays, early, reporting)
    for (t, first, stop), count, usual in zip(PLACES, counts, expected, strict=True):
        shape, rate = 1 + row_variance * seen[t], 1 + row_variance * due[t]
        mean, own = usual * shape / rate, overdispersion / (stop - first)
        yield mean, mean * (1 + clumping) + mean**2 * (own + row_variance / shape)
        trust = 1 / (1 + clumping + own * usual)
        seen[t], due[t] = seen[t] + trust * count, due[t] + trust * usual


def plain_logp(*given):
    return sum(
        stats.nbinom.logpmf(count, mean**2 / (variance - mean), mean / variance)
        for count, (mean, variance) in zip(COUNTS, laws(COUNTS, *given), strict=True)
    )


def today(whole):
    return whole.as_of(whole.frame.index[-1])


def steady(means=STEADY, rows=56):
    return np.random.default_rng(1).poisson(means, (rows, len(means))).astype(float)


def faults(model):
    return " ".join(Description(model).family.problems(None))


def drawn(fit):
    return fit.nowcast()["cases"].stack(sample=("chain", "draw")).to_numpy().T


def assert_holds(draws, truth):
    """Four sds, so that a sound nowcast of a few rows fails about once in a thousand seeds."""
    assert np.all(np.abs(draws.mean(axis=0) - truth) <= 4 * draws.std(axis=0))


@pytest.fixture(scope="module")
def whole():
    return simulated(np.random.default_rng(1), last=400, rows=56)


@pytest.fixture(scope="module")
def fit(whole):
    return fit_with_problems(models.nowcast(today(whole), max_delay=30), **SHORT)


@pytest.mark.parametrize("noise", NOISES)
def test_the_likelihood_matches_plain_python(noise):
    found = kernel.logp_and_gradient(*inputs(noise), PLACES, COUNTS)[0]
    assert found == pytest.approx(plain_logp(*inputs(noise)), abs=1e-9)


def test_poisson_cells_have_their_rows_factor_integrated_out_exactly():
    given = inputs((0.09, 0, 0))
    expected, factor = np.array(expectations(*given[:4])), stats.gamma(1 / 0.09, scale=0.09)

    def row(own):
        def density(x):
            return factor.pdf(x) * stats.poisson.pmf(COUNTS[own], x * expected[own]).prod()

        return np.log(integrate.quad(density, 0, 8, epsabs=0)[0])

    exact = sum(row(PLACES[:, 0] == t) for t in range(ROWS))
    assert kernel.logp_and_gradient(*given, PLACES, COUNTS)[0] == pytest.approx(exact, abs=1e-7)


def test_the_kernels_gradient_matches_finite_differences():
    given = inputs(NOISES[0])
    gradients = kernel.logp_and_gradient(*given, PLACES, COUNTS)[1:]
    for array, gradient in zip(given, gradients, strict=True):
        for place in np.ndindex(array.shape):
            middle, sides = array[place], []
            for value in (middle + 1e-5, middle - 1e-5, middle):
                array[place] = value
                sides.append(plain_logp(*given))
            assert gradient[place] == pytest.approx((sides[0] - sides[1]) / 2e-5, abs=1e-6)


def test_the_models_gradient_matches_finite_differences():
    rng, model = np.random.default_rng(1), models.nowcast(today(from_table(steady())))
    point = {k: x + rng.normal(0, 0.2, x.shape) for k, x in model.initial_point().items()}
    logp, gradient = model.compile_logp(mode=UNCOMPILED), model.compile_dlogp(mode=UNCOMPILED)
    names = [x.name for x in model.value_vars]
    parts = np.split(gradient(point), np.cumsum([point[x].size for x in names])[:-1])
    for name, part in zip(names, parts, strict=True):
        step = rng.normal(0, 1e-5, point[name].shape)
        up, down = (logp(point | {name: point[name] + x}) for x in (step, -step))
        assert part @ step.ravel() == pytest.approx((up - down) / 2, rel=1e-4, abs=1e-10), name


@pytest.mark.parametrize("noise", NOISES)
def test_draws_have_the_likelihoods_moments(noise):
    rng, given = np.random.default_rng(1), inputs(noise)
    draws = np.array([Reports().draw(rng, *given, PLACES) for _ in range(20_000)]).T
    for counts, (mean, variance) in zip(draws, laws(draws, *given), strict=True):
        scores = (counts - mean) / np.sqrt(variance)
        for values, expected in ((scores, 0), (scores**2, 1)):
            assert abs(values.mean() - expected) < 4 * stats.sem(values)


def test_what_is_to_come_is_drawn_given_what_was_seen():
    rng, given = np.random.default_rng(1), inputs(NOISES[0])
    expected, counts = np.array(expectations(*given[:4])), COUNTS.copy()
    counts[5] = np.nan
    draws = np.array([kernel.filled(counts, expected, given[4], PLACES, rng) for _ in range(9000)])
    mean, variance = list(laws(COUNTS, *given))[5]
    assert np.all(np.delete(draws - COUNTS, 5, axis=1) == 0)
    for values, moment in ((draws[:, 5], mean), ((draws[:, 5] - mean) ** 2, variance)):
        assert abs(values.mean() - moment) < 4 * stats.sem(values)


@pytest.mark.parametrize("weekends", [False, True])
def test_the_cells_hold_each_report_and_each_delay_once(weekends):
    data = today(simulated(np.random.default_rng(1), 300, rows=70, weekends=weekends))
    reports = triangle(data, "cases", 20)
    cells = Cells.of(reports, 42)
    assert cells.closed.any() == weekends and lull_in(data, "cases") is None
    for t, row in enumerate(cells.rows):
        own = cells.places[:, 0] == t
        _, first, stop = cells.places[own].T
        assert first.tolist() == [0, *stop[:-1]]
        assert np.nansum(cells.counts[own]) == np.nansum(reports.counts[row])
        assert stop[-1] == 21 or (weekends and reports.ages[row] > 20)


def test_a_growing_outbreak_is_recovered(whole, fit):
    draws, truth, so_far = drawn(fit), whole.frame["cases"].values, today(whole).frame["cases"]
    assert_holds(draws[:, -7:], truth[-7:])
    week, true_week = draws[:, -7:].sum(axis=1), truth[-7:].sum()
    assert_holds(week, true_week)
    # The error of the count so far is far outside the nowcast's own spread.
    assert true_week - so_far.iloc[-7:].sum() > 5 * week.std()
    assert np.all(draws >= so_far.values) and np.all(draws[:, :-30] == so_far.values[:-30])
    assert np.all(draws == draws.round()) and all(x.kind == "sampler" for x in fit.problems)


def test_the_delays_are_recovered(fit):
    found = fit.hidden("delays")["reported_by"].to_numpy().reshape(-1, 31)
    waits = stats.gamma(2, scale=2.5)
    truth = [integrate.quad(waits.cdf, d, d + 1)[0] for d in range(10)]
    assert_holds(found[:, :10], truth)
    assert found[:, -1] == pytest.approx(1)


def test_a_saved_fit_gives_the_same_nowcast(fit, tmp_path, recwarn):
    fit.save(tmp_path / "fit.nc")
    again = zoo.load(tmp_path / "fit.nc")
    assert again.nowcast().equals(fit.nowcast()) and not fit.nowcast(seed=2).equals(fit.nowcast())
    assert again.problems == fit.problems
    assert all(str(x.message) in fit.problems for x in recwarn)


def test_the_plot_has_the_counts_so_far(whole, fit):
    (axes,) = fit.plot_nowcast(rows=10).axes
    (points,) = (x for x in axes.lines if x.get_label() == "Reported so far")
    assert list(points.get_ydata()) == today(whole).frame["cases"].iloc[-10:].tolist()


@pytest.mark.parametrize("method", ["rt", "states", "final_size", "growth_rate"])
def test_what_needs_a_disease_is_refused(fit, method):
    with pytest.raises(zoo.InputError, match="only how reports arrive"):
        getattr(fit, method)()


def test_weekly_rows():
    whole = simulated(np.random.default_rng(1), 2000, rows=25, growth=0.15, mean=1.5, days=7)
    model = models.nowcast(today(whole), max_delay=12)
    assert not [x for x in model.named_vars if "weekday" in x]
    draws = drawn(fit_with_problems(model, **SHORT))[:, -3:]
    assert_holds(draws, whole.frame["cases"].values[-3:])
    assert draws[:, -1].std() < 0.25 * draws[:, -1].mean()


def test_reports_held_over_a_weekend_are_still_to_come():
    whole = simulated(np.random.default_rng(1), 400, rows=56, weekends=True)
    data = today(whole)
    assert data.frame.index[-1].day_name() == "Sunday" and data.frame["cases"].iloc[-2:].sum() == 0
    fit = fit_with_problems(models.nowcast(data, max_delay=30), **SHORT)
    assert_holds(drawn(fit)[:, -7:], whole.frame["cases"].values[-7:])
    assert all(x.kind == "sampler" for x in fit.problems)


def test_a_panel_is_taken_by_group_or_as_its_total():
    north, south = (today(from_table(x * steady())) for x in (1, 2))
    panel = zoo.Panel({"North": north, "South": south})
    with pytest.raises(zoo.InputError, match=r"one place at a time.*panel\['North'\]"):
        models.nowcast(panel)
    parts = north, panel["North"], panel.total()
    alone, group, total = (models.nowcast(x).observed_RVs[0].tag.observations.eval() for x in parts)
    assert np.all(group == alone) and np.all(total == 3 * alone)


def test_the_command_line(tmp_path, capsys):
    data = today(from_table(steady()))
    data.revisions.to_csv(file := tmp_path / "reports.csv")
    options = [f"--{name}={x}" for name, x in SHORT.items()] + [f"--out={tmp_path / 'out'}"]
    assert main(["fit", "nowcast", str(file), "--time=time", "--reported=reported", *options]) == 0
    table = pd.read_csv(tmp_path / "out" / "nowcast.csv")
    assert table["reported"].tolist() == data.frame["cases"].iloc[-3:].tolist()
    assert np.all(np.abs(table["q50"] - steady().sum(axis=1)[-3:]) < 4 * np.sqrt(sum(STEADY)))
    assert (tmp_path / "out" / "nowcast.png").stat().st_size
    assert "Nowcast of cases" in capsys.readouterr().out


def test_downward_revisions_are_counted_and_expected_again():
    counts = steady([*STEADY, 0, 0])
    counts[:, 5] = -np.random.default_rng(2).binomial(counts.sum(axis=1).astype(int), 0.3)
    data, taken = today(from_table(counts)), -counts[-47:-5, 5].sum()
    fit = fit_with_problems(models.nowcast(data), **SHORT)
    assert f"downward revisions took back {taken:,.0f}" in " ".join(fit.problems)
    draws = drawn(fit)
    assert_holds(draws[:, -5:], counts.sum(axis=1)[-5:])
    assert draws.min() >= 0 and draws[:, -5].max() < data.frame["cases"].iloc[-5]


def test_delays_past_max_delay_are_counted_and_stay_in_their_rows():
    counts = steady()
    data, late = today(from_table(counts)), counts[-44:-3, 3].sum()
    fit = fit_with_problems(models.nowcast(data, max_delay=2), **SHORT)
    assert f"{late:,.0f} came after the max_delay of 2" in " ".join(fit.problems)
    assert np.all(drawn(fit)[:, :-2] == data.frame["cases"].values[:-2])


def test_a_few_late_withdrawn_or_undated_reports_are_only_warned_of():
    counts = steady([*STEADY, 0])
    counts[30, 4] = 2
    with pytest.warns(zoo.ZooWarning, match="2 came after the max_delay of 3"):
        assert not faults(models.nowcast(today(from_table(counts))))

    counts = steady()
    counts[30, 3] = -2
    with pytest.warns(zoo.ZooWarning, match=r"downward revisions took back 2\."):
        assert not faults(models.nowcast(today(from_table(counts))))

    added = today(from_table(steady())).revisions.reset_index()
    added.loc[150, ["reported", "cases"]] = pd.NaT, 7
    added = added.set_index(["time", "reported"])
    data = zoo.Outbreak(added.groupby("time").sum(), revisions=added)
    with pytest.warns(zoo.ZooWarning, match="7 have no day of report"):
        assert not faults(models.nowcast(data))


def test_a_blank_row_stays_blank():
    data = today(from_table(steady()))
    draws = drawn(fit_with_problems(models.nowcast(data.blanked(data.frame.index[-2])), **SHORT))
    assert np.isnan(draws).any(axis=0).tolist() == [False] * 54 + [True, False]
    assert_holds(draws[:, -1], steady()[-1].sum())


def test_few_cases_and_a_short_history_are_problems():
    assert "learnt from only 39 reports" in faults(
        models.nowcast(today(from_table(np.ones((20, 2)))))
    )
    assert "history of reports is short" in faults(
        models.nowcast(today(from_table(steady(rows=3))))
    )


@pytest.mark.parametrize("days", [1, 4, 20])
def test_reports_that_stop_abruptly_are_a_problem(days):
    counts = steady()
    counts[np.indices(counts.shape).sum(axis=0) >= len(counts) - days] = 0
    (said,) = lull_problems(Description(models.nowcast(today(from_table(counts)))).family)
    assert "have fallen off: 0 came after" in said


def test_an_outbreak_that_dwindles_to_nothing_is_no_problem():
    sizes = [*[40] * 40, 20, 8, 3, 1, 0, 0, 0, 0]
    model = models.nowcast(today(from_table(np.outer(sizes, [2, 1]))))
    assert not faults(model)
    assert not lull_problems(Description(model).family)


@pytest.mark.parametrize("age", [4, 20, 45])
def test_rows_that_are_all_complete_are_refused(age):
    data = today(from_table(steady()))
    with pytest.raises(zoo.InputError, match=f"is {age} rows before.*every row is complete"):
        models.nowcast(data.between(None, data.frame.index[-1 - age]), max_delay=3)


@pytest.mark.parametrize(
    "counts, options, message",
    [
        (np.ones((5, 2)), {}, "only 9 .* too few for a nowcast"),
        (steady(rows=10), {"max_delay": 20}, "time for a delay of only 9"),
        (steady(), {"max_delay": 0}, "max_delay must be a whole number"),
        (steady(), {"max_delay": 181}, "the limit is 180"),
        (steady(), {"window": 366}, "the limit is 365"),
        (steady(), {"observe": "case"}, "did you mean 'cases'"),
    ],
)
def test_bad_input_is_refused(counts, options, message):
    with pytest.raises(zoo.InputError, match=message):
        models.nowcast(today(from_table(counts)), **options)


def test_rates_are_refused():
    with pytest.warns(zoo.ZooWarning, match="not a whole number"):
        data = today(from_table(steady() / 7))
    with pytest.raises(zoo.InputError, match="counts, and not rates"):
        models.nowcast(data)


def test_data_with_no_revisions_are_refused():
    with pytest.raises(zoo.InputError, match="don't say when the counts of 'cases' were reported"):
        models.nowcast(zoo.Outbreak(from_table(steady()).frame))


def test_text_for_weekday_is_warned_of():
    with pytest.warns(zoo.ZooWarning, match="'no', and any text counts as True"):
        models.nowcast(today(from_table(steady())), weekday="no")

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from zoo import scores
from zoo.evaluation.backtests.scoring import score_draws

FIVE = [0.1, 0.25, 0.5, 0.75, 0.9]
OUTSIDE = Path(__file__).parents[2] / "shared" / "outside"


def wis_by_intervals(y, at):
    """Bracher and others' definition, from the quantiles by level."""
    lower = [level for level in at if level < 0.5]
    total = abs(y - at[0.5]) / 2
    for level in lower:
        low, high, alpha = at[level], at[round(1 - level, 6)], 2 * level
        total += alpha / 2 * (high - low + 2 / alpha * (max(low - y, 0) + max(y - high, 0)))
    return total / (len(lower) + 0.5)


def test_wis_of_known_cases():
    quantiles = [[-1, 0, 1, 2, 3], [-2, 1, 2, 2, 4], [-2, 0, 3, 3, 4]]
    assert scores.wis([1, -15, 22], quantiles, FIVE) == pytest.approx([0.36, 15.34, 19.14])
    assert scores.wis(1, quantiles[0][::-1], FIVE[::-1]) == pytest.approx(0.36)


def test_computed_levels_score_as_typed_ones():
    typed = [float(f"0.{step:02}") for step in range(5, 100, 5)]
    computed, quantiles = np.arange(0.05, 1, 0.05), stats.norm.ppf(typed)
    assert list(computed) != typed
    assert scores.wis(0.7, quantiles, computed) == scores.wis(0.7, quantiles, typed)


def test_wis_follows_its_definition_by_intervals():
    rng = np.random.default_rng(1)
    observed, quantiles = rng.normal(0, 2, 50), np.sort(rng.normal(size=(50, 23)))
    expected = [
        wis_by_intervals(y, dict(zip(scores.LEVELS, row, strict=True)))
        for y, row in zip(observed, quantiles, strict=True)
    ]
    assert scores.wis(observed, quantiles, scores.LEVELS) == pytest.approx(expected)


def test_the_parts_follow_their_definition_and_add_up():
    rng = np.random.default_rng(2)
    y, quantiles = rng.normal(0, 2, 50), np.sort(rng.normal(size=(50, 23)))
    low, median, high = quantiles[:, :11].T, quantiles[:, 11], quantiles[:, :11:-1].T
    parts = scores.wis_parts(y, quantiles[:, ::-1], scores.LEVELS[::-1])
    totals = {
        "dispersion": np.array(scores.LEVELS[:11]) @ (high - low),
        "overprediction": (low - y).clip(0).sum(axis=0) + (median - y).clip(0) / 2,
        "underprediction": (y - high).clip(0).sum(axis=0) + (y - median).clip(0) / 2,
    }
    for name, total in totals.items():
        assert parts[name] == pytest.approx(total / 11.5)
    assert sum(parts.values()) == pytest.approx(scores.wis(y, quantiles, scores.LEVELS))
    no_median = 5, [1, 2], [0.25, 0.75]
    assert sum(scores.wis_parts(*no_median).values()) == pytest.approx(scores.wis(*no_median))


def test_the_log_scale():
    at = dict(zip(FIVE, np.log([1, 1, 3, 6, 10]), strict=True))
    given = [4, -1], [-3, 0, 2, 5, 9], FIVE
    logged = pytest.approx([wis_by_intervals(np.log(5), at), np.nan], nan_ok=True)
    assert scores.wis(*given, log=True) == logged
    assert sum(scores.wis_parts(*given, log=True).values()) == logged
    assert scores.crps(0, [9, 9], log=True) == pytest.approx(np.log(10))


def test_a_backtests_row_and_its_summary():
    row = score_draws(97.0, np.arange(1.0, 100), np.full(9, 48.0))
    at = {level: np.log1p(np.ceil(99 * level)) for level in scores.LEVELS}
    assert row["wis_log"] == pytest.approx(wis_by_intervals(np.log(98), at))
    assert (row["coverage_90"], row["coverage_95"], row["overprediction"]) == (0, 1, 0)
    assert row["baseline_wis_log"] == pytest.approx(np.log(2))
    table = pd.DataFrame([row, score_draws(5.0, np.ones(9), None)]).assign(horizon=1)
    means = scores.summary(table, "horizon").loc[1]
    assert means["relative_wis_log"] == pytest.approx(row["wis_log"] / np.log(2))
    assert means["dispersion"] + means["underprediction"] == pytest.approx(means["wis"])
    released = "forecasts wis crps coverage_50 coverage_90 baseline_wis relative_wis skill"
    assert " ".join(means.index[:8]) == released


def test_crps_of_a_normal_has_its_closed_form():
    samples, y = stats.norm.ppf((np.arange(4000) + 0.5) / 4000), np.array([-3, 0, 0.8])
    exact = y * (2 * stats.norm.cdf(y) - 1) + 2 * stats.norm.pdf(y) - 1 / np.sqrt(np.pi)
    assert scores.crps(y, samples[::-1]) == pytest.approx(exact, abs=1e-4)


def test_a_blank_has_a_blank_score():
    assert np.isnan(scores.wis(np.nan, [1, 2, 3, 4, 5], FIVE))
    assert np.isnan(scores.crps(np.nan, [1, 2]))
    np.testing.assert_array_equal(scores.coverage([np.nan, 1, 3, 4], 1, 3), [np.nan, 1, 1, 0])


@pytest.mark.parametrize(
    ("observed", "quantiles", "levels", "message"),
    [
        (1, [1, 2, 3, 4], [0.1, 0.4, 0.5, 0.6], "0.1 is unpaired"),
        (1, [1, 2, 3], [25, 50, 75], "between 0 and 1"),
        (1, [1, 1], [0.5, 0.5], "0.5 comes twice"),
        (1, [1, 2, 3], FIVE, "5 levels, but .* has 3"),
        (1, [1, 2, 4, 3, 5], FIVE, "level 0.75 is below the one at 0.5"),
        (1, [1, 2, np.nan, 4, 5], FIVE, "finite"),
        ("many", [1], [0.5], "observed must be an array of numbers"),
        ([1, 2, 3], [[1], [2]], [0.5], "shape"),
        ([[1], [2]], [[1], [2]], [0.5], "shape"),
    ],
)
def test_bad_input(observed, quantiles, levels, message):
    with pytest.raises(zoo.InputError, match=message):
        scores.wis(observed, quantiles, levels)


def test_relative_wis_is_a_ratio_of_totals_over_the_same_rows():
    table = pd.DataFrame(
        {
            "horizon": 1,
            "observed": [5, 5, 5, np.nan],
            "wis": [1, 9, 50, np.nan],
            "baseline_wis": [10, 10, np.nan, np.nan],
        }
    )
    row = scores.summary(table, "horizon").loc[1]
    assert row[["forecasts", "wis", "relative_wis", "skill"]].tolist() == [3, 20, 0.5, 0.5]


@pytest.fixture(scope="module")
def hub():
    names = ("hubverse_model_output.csv", "hubverse_target_time_series.csv")
    if not OUTSIDE.is_dir():
        pytest.skip("the publishers' files are not beside this checkout")
    return [pd.read_csv(OUTSIDE / name, dtype={"location": str}) for name in names]


def test_a_hubs_own_forecasts_are_scored_against_its_targets(hub):
    table = scores.hubverse(*hub)
    assert len(table) == 16
    assert set(table["location"]) == {"US", "06", "22", "25"}
    assert table.notna().all(axis=None)
    row = table.query("location == 'US' and horizon == 1").iloc[0]
    given = hub[0].query("location == 'US' and horizon == 1")
    quantiles = given.query("output_type == 'quantile'")
    at = dict(zip(quantiles["output_type_id"].astype(float), quantiles["value"], strict=True))
    draws = given.query("output_type == 'sample'")["value"].to_numpy()
    assert (row["observed"], at[0.5], row["coverage_90"]) == (19_846, 12_486, 0)
    assert row["wis"] == pytest.approx(wis_by_intervals(19_846, at))
    spread = np.abs(draws[:, None] - draws).mean()
    assert row["crps"] == pytest.approx(np.abs(draws - 19_846).mean() - spread / 2)
    assert scores.summary(table, "horizon")["forecasts"].tolist() == [4] * 4


def test_hub_tables_that_do_not_match_are_refused(hub):
    output, truth = hub
    with pytest.raises(zoo.InputError, match="several rows for"):
        scores.hubverse(output, pd.concat([truth, truth]))
    samples = output[output["output_type"] == "sample"]
    with pytest.raises(zoo.InputError, match=r"The sample .* comes twice"):
        scores.hubverse(pd.concat([samples, samples]), truth)
    with pytest.raises(zoo.InputError, match="No quantile or sample forecast has an observation"):
        scores.hubverse(output, truth.assign(target="wk " + truth["target"]))
    with pytest.raises(zoo.InputError, match="read as numbers"):
        scores.hubverse(output.assign(location=6), truth)
    with pytest.raises(zoo.InputError, match=r"forecast for 06, .*0\.99 is unpaired"):
        scores.hubverse(output[output["output_type_id"] != "0.01"], truth)

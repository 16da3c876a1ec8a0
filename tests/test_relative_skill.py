import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from zoo.scores import pairwise, relative_skill


def tables(**models):
    """Each model's WIS by week, with None for a week that it skipped."""
    return {
        name: pd.DataFrame({"week": range(len(x)), "wis": x}, dtype=float).dropna()
        for name, x in models.items()
    }


def test_it_follows_its_definition_when_teams_skip_tasks():
    rng = np.random.default_rng(1)
    wide = pd.DataFrame(rng.lognormal(0, 2, (60, 5)), columns=list("abcde"))
    wide = wide.mask(rng.random(wide.shape) < 0.3)

    def ratio(i, j):
        both = wide[i].notna() & wide[j].notna()
        return wide[i][both].mean() / wide[j][both].mean()

    skill = pd.Series({i: stats.gmean([ratio(i, j) for j in wide]) for i in wide})
    long = wide.reset_index().melt("index", var_name="model_id", value_name="wis")
    ranking = relative_skill(long.sample(frac=1, random_state=1))
    assert list(ranking.index) == list(skill.sort_values().index)
    assert ranking["relative_skill"].to_dict() == pytest.approx(skill.to_dict())
    assert ranking["forecasts"].to_dict() == wide.count().to_dict()
    scaled = relative_skill(long, baseline="c")["relative_skill"]
    assert scaled.to_dict() == pytest.approx((skill / skill["c"]).to_dict())


def test_backtests_are_matched_by_task_and_not_by_what_they_forecast():
    def backtest(wis):
        task = {"origin": pd.Timestamp("2020-01-04"), "column": "cases", "horizon": [1, 2]}
        own = {"q50": wis, "wis": wis, "wis_log": [1, 1], "problems": str(wis), "baseline_wis": 3}
        return pd.DataFrame(task | {"observed": [5, 6]} | own)

    given = {"a": backtest([1, 2]), "b": backtest([4, 4])}
    ranking = relative_skill(given, baseline="b", by="horizon")["relative_skill"]
    assert ranking.to_dict() == pytest.approx(
        {(1, "a"): 0.25, (1, "b"): 1, (2, "a"): 0.5, (2, "b"): 1}
    )
    assert relative_skill(given, score="wis_log")["relative_skill"].tolist() == [1, 1]
    with pytest.raises(zoo.InputError, match="different observations"):
        relative_skill(given | {"b": given["b"].assign(observed=7)})
    with pytest.warns(zoo.ZooWarning, match="cases, deaths are added together"):
        relative_skill({k: pd.concat([x, x.assign(column="deaths")]) for k, x in given.items()})


def skill_and_warnings(given, **options):
    with pytest.warns(zoo.ZooWarning) as caught:
        skill = relative_skill(given, **options)["relative_skill"]
    return skill.dropna().to_dict(), " ".join(str(x.message) for x in caught)


def test_a_pair_that_shares_nothing_is_named():
    skill, said = skill_and_warnings(tables(a=[1, None], b=[None, 9], c=[4, 1]))
    assert skill == pytest.approx({"a": 0.5, "b": 3, "c": (4 / 9) ** (1 / 3)})
    assert "share no task (the same week)" in said
    assert "a and b" in said


def test_models_that_nothing_links_are_not_ranked_against_each_other():
    leagues = tables(a=[1, None], b=[2, None], c=[None, 3], d=[None, 4])
    assert skill_and_warnings(leagues)[0] == {}
    skill, said = skill_and_warnings(leagues, baseline="b")
    assert skill == pytest.approx({"a": 0.5, "b": 1})
    assert "no relative skill for c, d" in said
    assert skill_and_warnings(tables(a=[1, None], b=[None, 2]), baseline="a")[0] == {}
    assert skill_and_warnings(tables(a=[1]))[0] == {}


def test_zero_scores_tie_and_never_swamp_the_rest():
    assert relative_skill(tables(a=[0, 0], b=[0, 0]))["relative_skill"].tolist() == [1, 1]
    skill, said = skill_and_warnings(tables(a=[1, 0], b=[1, 3], lucky=[0, None]))
    assert skill == pytest.approx({"a": 0.5, "b": 2})
    assert "lucky against a" in said


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (tables(a=[1])["a"], {}, "whose forecast"),
        ([1], {}, "not tables of scores"),
        (tables(a=[1], b=[-1]), {}, "negative"),
        (tables(a=[1], b=[2]), {"baseline": "z"}, "Unknown baseline"),
        (tables(a=[1], b=[2]), {"score": "crps"}, "Unknown score"),
        (tables(a=[1], b=[2]), {"by": "place"}, "Unknown column"),
        ({"a": pd.concat(tables(a=[1], b=[2]))}, {}, "a has several scores"),
        ({"a": pd.DataFrame({"wis": [1]})}, {}, "No column says"),
        (
            pd.DataFrame({"model": range(pairwise.MAX_MODELS + 1), "week": 1, "wis": 1}),
            {},
            "the limit is 1,000",
        ),
    ],
)
def test_bad_input(given, options, message):
    with pytest.raises(zoo.InputError, match=message):
        relative_skill(given, **options)


def test_bars_are_as_long_as_the_skill_and_split_as_the_wis_is():
    given = {
        name: x.assign(dispersion=x.wis / 4, overprediction=x.wis * 3 / 4, underprediction=0.0)
        for name, x in tables(a=[1, 90], b=[2, None]).items()
    }
    figure = zoo.plots.plot_ranking(relative_skill(given, baseline="a"))
    widths = [[bar.get_width() for bar in bars] for bars in figure.axes[0].containers]
    assert np.array(widths) == pytest.approx(np.array([[0.25, 0.5], [0.75, 1.5], [0, 0]]))
    plt.close(figure)
    with pytest.raises(zoo.InputError, match="a ranking for each week"):
        zoo.plots.plot_ranking(relative_skill(tables(a=[1], b=[2]), by="week"))

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.examples import school_model
from tests.forecasters import WEEKS, Persistence, persistence, places, weekly
from tests.school import ORIGINS, SHORT, school, serial_table, warned

same = partial(pd.testing.assert_frame_equal, check_exact=True)


def backtest(factory, data=None, **changes):
    options = {"origins": WEEKS[[10, 20]], "horizon": 3, "seed": 1, "progress": False}
    options |= {} if "executor" in changes else {"workers": 1}
    return zoo.backtest(factory, weekly() if data is None else data, **options | changes)


def exact(data, horizon):
    """Every draw is the last value plus the number of rows ahead."""
    forecast = persistence(data, horizon)
    last = np.array(data.frame["cases"].iloc[-1])
    ahead = np.arange(1, horizon + 1).reshape(-1, *[1] * last.ndim)
    return 0 * forecast + (last + ahead)


def test_each_group_and_step_meets_its_own_row_in_any_order():
    data = places()

    def shuffled(data, horizon):
        return exact(data, horizon).isel(group=[2, 0, 1]).transpose("group", "time", ...)

    table = backtest(shuffled, data)
    assert table.groupby("origin")["group"].nunique().tolist() == [2, 3]
    for row in table.itertuples():
        cases = data[row.group].frame["cases"]
        assert row.q50 == cases[row.origin] + row.horizon
        assert row.wis == pytest.approx(abs(cases[row.time] - row.q50))


def test_seeds_go_by_origin_and_not_by_the_kind_of_factory_or_where_it_runs():
    table = backtest(persistence)
    same(table, backtest(Persistence))
    same(table[3:].reset_index(drop=True), backtest(persistence, origins=[WEEKS[20]]))
    with ThreadPoolExecutor(2) as executor:
        same(table, backtest(persistence, executor=executor))
    assert not table.equals(backtest(persistence, seed=2))
    same(*(backtest(partial(persistence, seed=5), seed=x) for x in (1, 2)))


def test_a_function_is_given_only_what_it_takes():
    seen = []

    class Seen:
        def __init__(self, data, seed="mine"):
            self.problems = [f"seed {seed}"]
            self.forecast = lambda horizon: exact(data, horizon)

    def quiet(data, *, horizon, progress=True):
        return exact(data, horizon).assign_attrs(problems=f"progress {progress}")

    for factory in (Seen, lambda data, seed: Seen(data, seed), quiet):
        seen.append(set(warned(backtest, factory)[0]["problems"]))
    assert seen[0] == {"seed mine"}
    assert len(seen[1]) == 2
    assert seen[2] == {"progress False"}


def test_a_fit_made_by_the_factory_scores_as_its_model_does():
    def fitted(data, seed):
        return zoo.fit(school_model(data), **SHORT | {"seed": seed, "cores": 1})

    table, warnings = warned(backtest, fitted, school(), origins=ORIGINS[:1], horizon=4)
    same(table, serial_table()[:4])
    assert len(warnings) == 1  # the problems are summed up, and not repeated
    whole = warned(fitted, school(), 1)[0]
    with pytest.raises(zoo.InputError, match="function's own argument"):
        backtest(
            lambda data: SimpleNamespace(members={"a": whole}, forecast=len), school(), origins=2
        )


def test_problems_and_failures_are_told():
    def fragile(data, horizon):
        notes = {"problems": ["a: It is stuck."], "left_out": ["b: It broke."]}
        return exact(data, horizon).assign_attrs(notes) if len(data) > 11 else 1 / 0

    table, warnings = warned(backtest, fragile)
    assert set(table["problems"]) == {"a: It is stuck.\nLeft out b: It broke."}
    assert list(table.attrs["failures"]) == ["2022-03-12"]
    assert len(warnings) == 2


def test_revised_data_are_forecast_as_they_stood_across_unknown_rows():
    # Each row is first published two weeks after it ends, and later doubled.
    rows = [
        (x + pd.Timedelta(weeks=k), x, 5 * k + 5 * k * i)
        for i, x in enumerate(WEEKS)
        for k in (2, 4)
    ]
    table = pd.DataFrame(rows, columns=["as_of", "date", "cases"])
    data = warned(zoo.read, table, time="date", versions="as_of", cumulative=False)[0]
    scored = backtest(exact, data, origins=[WEEKS[12]], horizon=2)
    assert scored["time"].tolist() == WEEKS[13:15].tolist()
    assert scored["q50"].tolist() == [110 + 3, 110 + 4]
    assert scored["observed"].tolist() == [280, 300]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x["cases"], "is a DataArray"),
        (lambda x: x.rename(cases="y"), "Name each variable"),
        (lambda x: x.median("draw"), "Give draws"),
        (lambda x: x.isel(time=[0, 1]), "has 2 rows"),
        (lambda x: x.assign_coords(time=x.time - np.timedelta64(7, "D")), "own argument"),
        (lambda x: x.assign_coords(time=[1, 2, 3]), "from 1 to 3"),
        (lambda x: x.drop_vars("time"), "no labels"),
        (lambda x: x.sum("group"), "names no groups"),
        (lambda x: x.isel(group=[0]), "lacks 7"),
        (lambda x: x.isel(group=[0, 1, 1, 2]), "Give each of those once"),
        (lambda x: x.assign_coords(group=["N", "7", "Late"]), "has 'N' among"),
        (lambda x: x.where(x.draw > 0), r"cases\[North\], 2 of 200 draws"),
    ],
)
def test_a_forecast_that_does_not_fit_the_data_is_refused(change, message):
    with pytest.raises(zoo.InputError, match=message):
        backtest(lambda data, horizon: change(exact(data, horizon)), places())


@pytest.mark.parametrize(
    ("factory", "options", "message"),
    [
        (lambda data: 3, {}, "with a .forecast method"),
        (partial(persistence, horizon=3), {}, "not told how far"),
        (lambda data, horizon: exact(places(), horizon), {}, "own argument"),
        (lambda data, horizon: exact(data, horizon).expand_dims(age=2), {}, "no groups"),
        (persistence, {"chains": 2}, "chains would do nothing"),
        (Persistence, {"out": "fits"}, "Leave out out"),
    ],
)
def test_bad_factories_and_options_are_refused(factory, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(zoo.InputError, match=message):
        backtest(factory, **options)

"""Whatever a column is called, it works from end to end or is refused before any sampling."""

import pymc as pm
import pytest
import xarray as xr

import zoo
from tests.fixed import fit_at
from tests.release.cases import BLANKS
from tests.school import warned
from zoo import InputError, models

FIVE = {"initial": {"I": 5}}
VALUES = {"beta": 0.3, "gamma": 0.1, "overdispersion": 0.1}
NEVER = ["cases/day", "time", "chain", "draw", "", "..", "a::b", "a:", "a\nb"]


def data(name):
    return zoo.Outbreak(BLANKS.frame.rename(columns={"cases": name}), 400)


def alone(factory, **options):
    return lambda name: factory(data(name), observe={name: "cases"}, **FIVE, **options)


def beside_another(factory):
    return lambda name: factory(data(name), observe={name: "cases", "removals": "removals"}, **FIVE)


@pytest.mark.parametrize(
    "factory", [models.ode, models.gp_transmission, models.kalman, models.particle]
)
def test_a_name_that_no_result_could_hold_is_refused(factory):
    for name in [*NEVER, "R0", "overdispersion", "data_population", "zoo_marker_9__"]:
        with pytest.raises(InputError, match=r"can't be observed under that name.*Rename"):
            alone(factory)(name)


@pytest.mark.parametrize("factory", [models.ode, models.kalman])
@pytest.mark.parametrize("name", ["chain", "cases/day", "removals_time"])
def test_so_it_is_beside_another_column(factory, name):
    with pytest.raises(InputError, match="can't be observed under that name"):
        beside_another(factory)(name)


def test_a_parameters_name_is_refused_where_the_column_would_be_a_variable():
    with pytest.raises(InputError, match=r"Column 'beta'.*already has a variable"):
        alone(models.ode)("beta")


@pytest.mark.parametrize("name", ["time", "chain", "draw"])
def test_a_likelihood_of_ones_own_is_refused_before_sampling(name, monkeypatch):
    monkeypatch.delattr("zoo.results.fitting.sample")
    whole = zoo.Outbreak(data(name).frame.dropna(), 400)
    with pm.Model() as model:
        path = zoo.trajectory(whole, models.SIR, zoo.parameters(models.SIR), **FIVE)
        pm.Poisson(name, path["cases"], observed=whole.frame[name])
    with pytest.raises(InputError, match=f"'{name}'.*Rename"):
        zoo.fit(model)


@pytest.mark.parametrize(
    ("build", "name"),
    [
        (alone(models.ode), "rows"),
        (alone(models.ode), "Fälle (neu), %"),
        (beside_another(models.ode), "rows"),
        (beside_another(models.kalman), "beta"),
        (beside_another(models.kalman), "R0"),
    ],
)
def test_other_names_last_through_forecasts_and_saving(build, name, tmp_path):
    fit = fit_at(warned(build, name)[0], VALUES, 4)
    fit.save(tmp_path / "fit.nc")
    loaded = warned(zoo.load, tmp_path / "fit.nc")[0]
    usual = fit_at(warned(build, "cases")[0], VALUES, 4)
    xr.testing.assert_equal(loaded.forecast(2)[name], usual.forecast(2)["cases"])
    xr.testing.assert_equal(loaded.idata["log_likelihood"], usual.idata["log_likelihood"])


def test_a_column_that_is_not_observed_may_have_any_name(tmp_path):
    frame = BLANKS.frame.assign(**dict.fromkeys([*NEVER, "beta", "R0"], 1.0))
    fit_at(models.ode(zoo.Outbreak(frame, 400), **FIVE), VALUES, 4).save(tmp_path / "fit.nc")
    assert set(warned(zoo.load, tmp_path / "fit.nc")[0].forecast(2)) == {"cases", "removals"}

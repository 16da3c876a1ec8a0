"""What a `Fit` does for the models that have no course over time."""

import pandas as pd
import pymc as pm
import pytest

import zoo
from tests.fixed import fit_at
from zoo import InputError, models
from zoo.results.quantities import Quantities

REMOVALS = pd.DataFrame({"infection": [0, 1, 2.5, None], "removal": [3, 4, 6, None]})
KNOWN = {"infectious_period": 3, "infectious_shape": 4}


@pytest.fixture(scope="module")
def villages():
    with pm.Model() as model:
        priors = KNOWN | {"rate_community": pm.LogNormal("rate", -2, 1)}
        for name in ("north", "south"):
            with pm.Model(name):
                zoo.blocks.individual(REMOVALS, priors=priors, exact=True)
    return fit_at(model, {"rate": 0.2}, 10)


def test_a_final_size_by_case_says_what_it_counts(villages):
    about = villages.outbreak("north").final_size(until=2).attrs
    assert (about["of"], about["units"]) == ("infections", "people infected")
    assert about["long_name"] == f"People infected {about['until']}"


def test_several_outbreaks_by_case_have_a_panel_each(villages):
    for figure in (villages.plot_rt(), villages.plot_final_size()):
        assert [x.get_title("right") for x in figure.axes] == ["north", "south"]


def test_a_quantity_that_needs_a_course_is_refused_with_the_reason():
    fit = fit_at(models.individual(REMOVALS, priors=KNOWN, exact=True), {"rate_community": 0.2}, 10)
    found, missing = Quantities(fit, None, None, 1).each(["final_size", "Rt", "peak"])
    assert list(found) == ["final_size"]
    assert all("follows no counts over time" in str(x) for x in missing.values())
    with pytest.raises(InputError, match="removal_times"):
        fit.plot_infectious_periods()


def test_a_fatality_far_from_its_prior_is_not_blamed_on_the_population():
    rows = pd.DataFrame({"cases": [10, 30, 0, 0], "deaths": [0, 2, 7, 3]}, range(1, 5))
    priors = {"fatality": "Beta(1, 1000)"}
    model = models.severity(zoo.Outbreak(rows), delay=[0, 0.5, 0.5], priors=priors)
    fit = fit_at(model, {"fatality": 0.3, "overdispersion": 0.5}, 10)
    (far,) = (x for x in fit.problems if "far outside the prior" in x)
    assert far.endswith("Check the units, then widen the prior.")

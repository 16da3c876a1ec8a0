"""These checks need no fit, which is how `zoo compare` makes them before it samples."""

import functools

import numpy as np
import pytest

import zoo
from tests.evaluation.comparison.cases import COUNTED, kikwit, kikwit_chain
from zoo import datasets, models
from zoo.evaluation.comparison.fairness import scale_cautions
from zoo.evaluation.comparison.leave_future_out import earlier_model
from zoo.evaluation.comparison.ranking import refused_methods
from zoo.results.description import Description

described = functools.partial(Description, freeze=True)

SCHOOL = datasets.load("influenza_boarding_school_1978")
SMALLPOX = datasets.load("smallpox_abakaliki_1967")


def refusals(one, other, method="auto"):
    return refused_methods({"one": described(one), "other": described(other)}, method, None)


def changed(change, **options):
    data = zoo.Outbreak(change(kikwit().frame), 300)
    return models.ode(data, **COUNTED | options)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: kikwit_chain("04-24"), "'one' has row 1995-04-25 and 'other' does not"),
        (lambda: changed(lambda x: x, observe="cases"), "'other' observes cases\\."),
        (lambda: changed(lambda x: x, noise="cumulative_normal"), "running total of cases"),
        (lambda: changed(lambda x: x * 2), "is 1 for 'one' and 2 for 'other'"),
        (lambda: changed(lambda x: x.assign(deaths=x.deaths.where(x.deaths < 2))), "nan for"),
    ],
)
def test_other_data_are_refused_with_the_reason(build, message):
    with pytest.raises(zoo.InputError, match=message):
        refusals(kikwit_chain(), build())


def test_data_added_up_beforehand_are_recognised():
    with pytest.warns(zoo.ZooWarning, match="running total"):
        totals = changed(lambda x: x.cumsum())
    with pytest.raises(zoo.InputError, match="'other' is fitted to the running total of cases"):
        refusals(kikwit_chain(), totals)


def test_a_first_row_that_gave_the_state_is_not_scored():
    with pytest.raises(zoo.InputError, match="initial='first_row' takes the first one out"):
        refusals(models.ode(SCHOOL), models.ode(SCHOOL, initial="first_row"))


def test_a_blank_and_an_absent_row_are_the_same_data():
    blank = SCHOOL.frame.copy()
    blank.iloc[5] = np.nan
    both = [models.ode(zoo.Outbreak(x, SCHOOL.population)) for x in (blank, blank.dropna())]
    assert refusals(*both) == {}


def test_exact_times_are_compared_only_with_the_same_times():
    timed = models.removal_times(SMALLPOX)
    assert set(refusals(timed, models.removal_times(SMALLPOX, method="marginal"))) == {"lfo", "loo"}
    with pytest.raises(zoo.InputError, match="'one' explains the time of each case"):
        refusals(timed, models.ode(SMALLPOX.binned(), observe="removals"))
    earlier = zoo.Events(SMALLPOX.removal_times - 0.25, SMALLPOX.population)
    with pytest.raises(zoo.InputError, match="saw other times"):
        refusals(timed, models.removal_times(earlier))


def test_a_model_without_a_likelihood_is_refused():
    with pytest.raises(zoo.InputError, match=r"'other': .*likelihood"):
        refusals(models.ode(SCHOOL), models.gp_states(SCHOOL))


def test_the_kalman_filter_gives_a_density_even_for_counts():
    (caution,) = scale_cautions(
        {"ode": described(models.ode(SCHOOL)), "filter": described(models.kalman(SCHOOL))}
    )
    assert "'filter' is a density" in caution
    assert not scale_cautions(
        {"ode": described(models.ode(SCHOOL)), "filter": described(models.particle(SCHOOL))}
    )


def test_a_refit_keeps_a_curve_s_parameters_or_is_refused():
    walk = {"beta": zoo.curves.RandomWalk(every=7)}
    model = models.ode(kikwit(), priors=walk, **COUNTED)
    earlier = earlier_model(described(model), 20)
    assert earlier["beta_steps"].type.shape == model["beta_steps"].type.shape == (7,)
    assert len(earlier["data_cases_values"].get_value()) == 20
    with pytest.raises(zoo.InputError, match="builds a different model"):
        earlier_model(described(models.chain_poisson(kikwit(), priors=walk, **COUNTED)), 20)

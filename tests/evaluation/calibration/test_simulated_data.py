"""Each family's simulated data, against its own likelihood or an oracle."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from tests.evaluation.calibration.cases import FLOWS, RATES, SIZES, rows
from tests.small_outbreaks import simulate_cases
from zoo import InputError, datasets, models
from zoo.building.attaching import family_of
from zoo.building.draws import Draws


def simulated(model, like, count, gillespie=False, **values):
    draw, rng = Draws({k: np.array([x]) for k, x in values.items()}, 1), np.random.default_rng(1)
    return [family_of(model).simulate(like, draw, rng, gillespie) for _ in range(count)]


def agrees(events, chance):
    return stats.binomtest(sum(events), len(events), chance).pvalue > 0.001


def test_poisson_counts_above_their_cap_are_discarded_and_not_capped():
    like = zoo.Outbreak(pd.DataFrame({"cases": [1], "removals": [1]}), 1000)
    made = simulated(models.chain_poisson(like), like, 500, beta=0.5, gamma=1.0)
    assert agrees([x is None for x in made], stats.poisson.sf(1, 1))
    assert agrees([x.frame["removals"][0] == 1 for x in made if x], 0.5)


def test_removal_times_follow_the_oracle_up_to_until():
    like, rng = zoo.Events([3.0], 30), np.random.default_rng(2)
    model = models.removal_times(like, until=10, first_infection=-2)
    made = simulated(model, like, 1000, beta=0.5, gamma=0.2)
    oracle = [simulate_cases(rng, 0.5, 0.2, 30, -2, 10)[1] for _ in range(1000)]
    for measure in (len, min, max):
        ours = [measure(x.removal_times) for x in made if x]
        assert stats.ks_2samp(ours, [measure(x) for x in oracle if len(x)]).pvalue > 0.001


def test_outbreaks_whose_index_case_is_not_removed_first_are_discarded():
    like = zoo.Events([3.0], 2)
    made = simulated(
        models.removal_times(like, index_case="first_removed"), like, 2000, beta=2.0, gamma=1.0
    )
    # The other is infected first half the time, and is then removed first half the time.
    assert agrees([x is None for x in made], 0.25)


@pytest.mark.parametrize("name", ["smallpox_abakaliki_1967", "plague_eyam_1666"])
def test_a_final_size_is_read_back_as_it_was_drawn(name):
    like = datasets.load(name)
    model, rng = models.attack_rate(like), np.random.default_rng(1)
    drawn = [
        family_of(model).final_size(Draws({"R0": np.array([1.5])}, 1), True, rng)[0]
        for _ in range(5)
    ]
    made = simulated(model, like, 5, R0=1.5)
    assert [family_of(models.attack_rate(x)).observed_size() for x in made] == drawn


def test_the_first_row_and_the_blanks_stay():
    like = rows(SIZES, 40, 3, 5, 3)
    like.frame.iloc[2] = np.nan
    before = like.frame.copy()
    (made,) = simulated(models.markov_counts(like), like, 1, beta=3.0, gamma=1e-9)
    assert made.frame.iloc[0].equals(before.iloc[0]) and made.frame.iloc[2].isna().all()
    assert list(made.frame.iloc[-1]) == [0, before.iloc[0].sum()]
    assert like.frame.equals(before)


def test_gillespie_data_have_the_markov_process_and_the_models_noise():
    like = rows(["I"], 1000, 10, 1, 2)
    model = models.ode(like, priors={"beta": 0}, initial={"I": 10}, noise="poisson")
    counts = [x.frame["I"].iloc[0] for x in simulated(model, like, 600, True, gamma=0.1)]
    # Poisson counts of binomial survivors.
    survivors = np.arange(11)
    chances = stats.binom.pmf(survivors, 10, np.exp(-0.2))
    for most in (4, 8, 12):
        assert agrees([x <= most for x in counts], chances @ stats.poisson.cdf(most, survivors))


def test_gillespie_data_refuse_reporting():
    like = rows(FLOWS, 1000, 10, 5, 1)
    half = {"cases": zoo.Reporting(fraction=0.5)}
    model = models.ode(like, priors=RATES, initial={"I": 10}, noise="poisson", reporting=half)
    with pytest.raises(InputError, match="through reporting"):
        simulated(model, like, 1, True, beta=0.5, gamma=0.2)

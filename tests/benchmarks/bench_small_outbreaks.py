"""Speed of the exact Markov SIR models: python -m tests.benchmarks.bench_small_outbreaks [PART]"""

import resource
import sys

from tests.benchmarks.measuring import timed_fit
from zoo import datasets, models

ABAKALIKI = datasets.load("smallpox_abakaliki_1967")


def converge(label, model):
    timed_fit(model, draws=10, tune=10, chains=1)  # compiles
    fit, seconds = timed_fit(model)
    summary, peak = fit.summary(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{label}: {seconds:.0f} CPU s, R-hat {summary['r_hat'].max():.3f}, least ESS "
        f"{summary['ess_bulk'].min():,.0f}, peak {peak:,.0f} MB, problems {fit.problems}",
        flush=True,
    )


def hagelloch():
    converge("Hagelloch", models.removal_times(datasets.load("measles_hagelloch_1861")))


def exact():
    converge("Abakaliki, marginal", models.removal_times(ABAKALIKI, method="marginal"))
    converge("Abakaliki's size", models.attack_rate(ABAKALIKI))


if __name__ == "__main__":
    for part in (hagelloch, exact):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()

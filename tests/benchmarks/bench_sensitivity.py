"""How right are the reweighted estimates that `Fit.sensitivity` accepts?

Each trial has 4,000 exact draws of a normal posterior, in which the prior has from 5% to 95% of the
precision. The alternative prior is moved by up to 2 of its sds, and made from a third to 10 times
as wide, so its posterior is known exactly.

    python -m tests.benchmarks.bench_sensitivity
"""

import numpy as np
import pandas as pd
from scipy import stats

from zoo.results.reweighting import Reweighter, estimates

TRIALS = 3000


def trial(rng):
    share, moved, wider = rng.uniform(0.05, 0.95), rng.uniform(0, 2), 3 ** rng.uniform(-1, 2.1)
    old, new = stats.norm(0, share**-0.5), stats.norm(moved * share**-0.5, wider * share**-0.5)
    precision = 1 - share + 1 / new.var()
    truth = stats.norm(new.mean() / new.var() / precision, precision**-0.5)
    quantities = {"x": (x := rng.standard_normal((4, 1000)))}
    weights = Reweighter(quantities, {})(new.logpdf(x) - old.logpdf(x))
    ends = estimates(quantities, weights.values)[["q5", "q95"]].to_numpy()
    error = np.abs(ends - truth.ppf([0.05, 0.95])).max() / truth.std()
    return error, not weights.doubt, weights.pareto_k < 0.7


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    found = pd.DataFrame([trial(rng) for _ in range(TRIALS)], columns=["error", "ours", "k < 0.7"])
    for rule in ("ours", "k < 0.7"):
        errors = found["error"][found[rule]]
        print(
            f"{rule}: accepts {len(errors) / TRIALS:.0%}. The worse end of the 90% interval is out "
            f"by {errors.median():.2f} sds in the median, and by over 0.25 in "
            f"{(errors > 0.25).mean():.1%}."
        )

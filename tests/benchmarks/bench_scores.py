"""Time the scoring of a simulated hub: 30 rounds, 53 places, 4 horizons and 23 levels.

    python -m tests.benchmarks.bench_scores [FOLDER [TEAMS]]

The hub is written to FOLDER unless it is there. With no FOLDER, it times 4 teams and then 40.
Every fourth team's files are Parquet.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from zoo import scores

PLACES = [f"{k:02}" for k in range(1, 54)]
WEEKS = pd.date_range("2023-10-14", periods=33, freq="7D").strftime("%Y-%m-%d").to_numpy()


def write_hub(folder, teams):
    rng = np.random.default_rng(1)
    wave = 1 + 30 * stats.norm.pdf(np.arange(33), 14, 5)
    counts = rng.poisson(rng.lognormal(4, 1, (53, 1)) * wave)
    truth = pd.DataFrame(counts, pd.Index(PLACES, name="location"), pd.Index(WEEKS, name="date"))
    folder.mkdir(parents=True)
    truth.stack().rename("value").to_csv(folder / "target.csv")
    place, horizon, level = np.indices((53, 4, 23)).reshape(3, -1)
    levels = np.array(scores.LEVELS)[level]
    for team in range(teams):
        name, bias, spread = f"team{team}-model", rng.normal(0, 0.2), rng.uniform(0.1, 0.5)
        (own := folder / "model-output" / name).mkdir(parents=True)
        for week in range(30):
            error = rng.normal(bias, 0.25, (53, 4))[place, horizon]
            factor = np.exp(error + spread * stats.norm.ppf(levels))
            table = pd.DataFrame(
                {
                    "reference_date": WEEKS[week],
                    "target": "admissions",
                    "horizon": horizon,
                    "target_end_date": WEEKS[week + horizon],
                    "location": np.array(PLACES)[place],
                    "output_type": "quantile",
                    "output_type_id": levels,
                    "value": counts[place, week + horizon] * factor,
                }
            )
            if team % 4:
                table.to_csv(own / f"{WEEKS[week]}-{name}.csv", index=False)
            else:
                table.to_parquet(own / f"{WEEKS[week]}-{name}.parquet")


def main(folder, teams=40):
    if not (hub := Path(folder)).exists():
        write_hub(hub, int(teams))
    start = time.process_time()
    scored = scores.hubverse(hub, hub / "target.csv")
    middle = time.process_time()
    scores.relative_skill(scored)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(
        f"{len(scored):,} forecasts: scored in {middle - start:.1f} CPU s, ranked in "
        f"{time.process_time() - middle:.1f}, with a peak of {peak:.0f} MB"
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        main(*sys.argv[1:])
    else:
        for teams in (4, 40):
            with tempfile.TemporaryDirectory() as folder:
                main(Path(folder, "hub"), teams)

"""COVID-19 cases in the ten US states that had most by the end of the file."""

import pandas as pd

import zoo
from tests.ages import OUTSIDE
from zoo.reading.sizes import read_sizes


def ten_states():
    path = OUTSIDE / "nyt_us_states.csv"
    most = pd.read_csv(path).groupby("state")["cases"].max().nlargest(10)
    return zoo.read(
        path,
        by="state",
        population=read_sizes(OUTSIDE / "flusight_locations.csv", label="location_name"),
        columns={"cases": "cases"},
        where={"state": list(most.index)},
        cumulative=True,
        corrections="redistribute",
    )

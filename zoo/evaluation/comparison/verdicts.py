"""In words: what the models of a table of estimates agree on, and where they differ."""

import pandas as pd

from zoo.plots.estimates import AVERAGE, number
from zoo.problem import listed

# A model is ruled out when the best has this many times its weight.
_RULED_OUT = 100
# Overlapping intervals are no agreement on a number if the medians are this many times apart.
_APART = 2
_COUNTED = ("infected", "peak", "peak_time", "final_size")  # which the data may fix exactly
_SIDES = {
    "Rt": (1, "the outbreak is shrinking", "the outbreak is growing"),
    "peak_time": (0, "the peak has passed", "the peak is still to come"),
}


def verdicts(table: pd.DataFrame) -> dict[str, list[str]]:
    """Models agree on a quantity if some value lies in all of their 90% intervals."""
    found: dict[str, list[str]] = {"agree": [], "differ": [], "alone": []}
    for key, meaning in table.attrs["meanings"].items():
        rows = table[[key, f"{key}_q5", f"{key}_q95", "weight"]].dropna(subset=key)
        rows.columns = pd.Index(["middle", "low", "high", "weight"])
        models = rows.drop(AVERAGE, errors="ignore")
        if key not in _COUNTED and (estimated := models["low"] < models["high"]).any():
            models = models[estimated]  # a value that was assumed is no finding
        lead = f"{meaning}."
        if AVERAGE in rows.index:
            lead = f"{meaning}: {_interval(rows.loc[AVERAGE])} on average."
        if len(models) == 1:
            found["alone"].append(
                f"{meaning}: {_interval(models.iloc[0])}, from {models.index[0]} alone."
            )
            continue
        agree = _agree(key, models)
        said = [lead, _overlap(models) if agree else _spread(models), _side(key, models)]
        credible = models[models["weight"] * _RULED_OUT >= table["weight"].max()]
        if not agree and len(credible) > 1 and _agree(key, credible):
            said.append(f"Those that the data favour do agree: {listed(list(credible.index))}.")
        elif not agree and len(credible) == 1:
            said.append(f"The data favour {credible.index[0]}.")
        found["agree" if agree else "differ"].append(" ".join(filter(None, said)))
    return found


def _agree(key: str, models: pd.DataFrame) -> bool:
    middle = models["middle"]
    far = key != "peak_time" and 0 < _APART * middle.min() < middle.max()
    return bool(models["low"].max() <= models["high"].min() and not far)


def _interval(row: pd.Series) -> str:
    middle, low, high = (number(row[key]) for key in ("middle", "low", "high"))
    return middle if low == high else f"{middle} (90%: {low} to {high})"


def _overlap(models: pd.DataFrame) -> str:
    shared = dict.fromkeys(map(number, (models["low"].max(), models["high"].min())))
    everyone = "both" if len(models) == 2 else f"all {len(models)}"
    return f"The intervals of {everyone} models include {' to '.join(shared)}."


def _spread(models: pd.DataFrame) -> str:
    least, most = models["middle"].idxmin(), models["middle"].idxmax()
    return (
        f"The models range from {_interval(models.loc[least])} in {least} to "
        f"{_interval(models.loc[most])} in {most}."
    )


def _side(key: str, models: pd.DataFrame) -> str:
    if key not in _SIDES:
        return ""
    threshold, below, above = _SIDES[key]
    if (models["high"] < threshold).all():
        return f"They all find that {below}."
    return f"They all find that {above}." if (models["low"] > threshold).all() else ""

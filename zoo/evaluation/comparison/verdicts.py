"""In words: what the models of a table of estimates agree on, and where they differ."""

import pandas as pd

from zoo.plots.estimates import AVERAGE, number
from zoo.words import listed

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
    found: dict[str, list[str]] = {"agree": [], "differ": [], "unsettled": []}
    least_weight = table["weight"].max() / _RULED_OUT
    for key, meaning in table.attrs["meanings"].items():
        rows = table[[key, f"{key}_q5", f"{key}_q95", "weight"]].dropna(subset=key)
        rows.columns = pd.Index(["middle", "low", "high", "weight"])
        models = rows.drop(AVERAGE, errors="ignore")
        if key not in _COUNTED:  # a value that was assumed is no finding
            models = models[models["low"] < models["high"]]
        if why := _unsettled(models, least_weight):
            found["unsettled"].append(f"{meaning}{why}")
            continue
        lead = f"{meaning}."
        if AVERAGE in rows.index:
            lead = f"{meaning}: {_interval(rows.loc[AVERAGE])}, by the weighted average."
        kind, said = _judged(key, models, least_weight)
        found[kind].append(" ".join(filter(None, [lead, *said, _side(key, models)])))
    return found


def _unsettled(models: pd.DataFrame, least_weight: float) -> str | None:
    if models.empty:
        return ". It is assumed, and no model estimates it."
    if (models["weight"] < least_weight).all():
        return ". Only models that the data rule out estimate it. The best model's note says why."
    if len(models) == 1:
        return f": {_interval(models.iloc[0])}, from {models.index[0]} alone."
    return None


def _judged(key: str, models: pd.DataFrame, least_weight: float) -> tuple[str, list[str]]:
    """A model that the data rule out can't undo the agreement of the others, but it is named."""
    credible = list(models.index[~(models["weight"] < least_weight)])
    if not _agree(key, models.loc[credible]):
        favoured = models[models["weight"] >= least_weight]
        said = [_spread(models.loc[credible], are_all=len(credible) == len(models))]
        if len(favoured) > 1 and _agree(key, favoured):
            said.append(f"The best of those with a score do agree: {listed(favoured.index)}.")
        return "differ", said
    together = list(credible)
    for name in models.index.drop(credible):
        if _agree(key, models.loc[[*together, name]]):
            together.append(name)
    others = [f"{name} gives {_interval(x)}" for name, x in models.drop(together).iterrows()]
    if len(together) > 1:
        said = [_overlap(models.loc[together], len(models))]
        if others:
            them = "it" if len(others) == 1 else "them"
            said.append(f"{listed(others)}, but the data rule {them} out.")
        return "agree", said
    if models.loc[credible[0], "weight"] >= least_weight:
        return "differ", [_spread(models), f"The data favour {credible[0]}."]
    return "differ", [_spread(models)]


def _agree(key: str, models: pd.DataFrame) -> bool:
    middle = models["middle"]
    far = key != "peak_time" and 0 < _APART * middle.min() < middle.max()
    return bool(models["low"].max() <= models["high"].min() and not far)


def _interval(row: pd.Series) -> str:
    middle, low, high = (number(row[key]) for key in ("middle", "low", "high"))
    return middle if low == high else f"{middle} (90%: {low} to {high})"


def _overlap(models: pd.DataFrame, among: int) -> str:
    shared = dict.fromkeys(map(number, (models["low"].max(), models["high"].min())))
    everyone = "both" if len(models) == 2 else f"all {len(models)}"
    everyone = everyone if len(models) == among else f"{len(models)} of {among}"
    return f"The intervals of {everyone} models include {' to '.join(shared)}."


def _spread(models: pd.DataFrame, are_all: bool = True) -> str:
    least, most = models["middle"].idxmin(), models["middle"].idxmax()
    which = "The models" if are_all else "The models that are not ruled out"
    return (
        f"{which} range from {_interval(models.loc[least])} in {least} to "
        f"{_interval(models.loc[most])} in {most}."
    )


def _side(key: str, models: pd.DataFrame) -> str:
    if key not in _SIDES:
        return ""
    threshold, below, above = _SIDES[key]
    if (models["high"] < threshold).all():
        return f"They all find that {below}."
    return f"They all find that {above}." if (models["low"] > threshold).all() else ""

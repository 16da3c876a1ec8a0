"""Public holidays, from a named calendar or a list of dates."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.dates import DAY, EPOCH, to_date
from zoo.errors import InputError


def holiday_terms(given: Any, days: Floats, length: float) -> Floats:
    """Whether each row has a holiday, and whether the row before it had. Rows end on `days`."""
    years = range((EPOCH + days[0] * DAY).year - 1, (EPOCH + days[-1] * DAY).year + 1)
    dates = np.sort(np.asarray((pd.DatetimeIndex(_dates(given, years)) - EPOCH) / DAY))
    so_far = [np.searchsorted(dates, days - rows * length, "right") for rows in range(3)]
    return np.column_stack([so_far[0] > so_far[1], so_far[1] > so_far[2]]).astype(float)


def _dates(given: Any, years: range) -> list[Any]:
    remedy = "Give a country's code like 'US', a region's like 'GB-ENG', or a list of dates."
    if not isinstance(given, Iterable):
        raise InputError(f"holidays is {given!r}. {remedy}")
    if not isinstance(given, str):
        return [to_date("Each of holidays", x) for x in given]
    import holidays  # slow to import

    country, _, region = given.strip().upper().partition("-")
    known = holidays.list_supported_countries()
    if country not in known:
        raise InputError(f"There is no calendar of holidays called {given!r}. {remedy}")
    regions = {x.upper(): x for x in known[country]}
    if region and region not in regions:
        raise InputError(
            f"The calendar of {country} has no region {region!r}. Give {country!r} alone"
            f"{', or add one of ' * bool(regions)}{', '.join(regions)}."
        )
    return list(holidays.country_holidays(country, regions.get(region), years))

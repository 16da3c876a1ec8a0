"""The units that rows are numbered in, and that rates are given per."""

import re
import unicodedata

from zoo.errors import require_known

DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
# In English, Dutch, French, German, Italian, Portuguese and Spanish.
_WORDS = {
    "hour": "hours?|hrs?|uur|heures?|stunden?|horas?",
    "day": "days?|dag(en)?|jours?|tage?|giorn[oi]|dias?",
    "week": "(epi|iso|mmwr)?weeks?|wks?|weken|semaines?|(kalender|melde)?wochen?|kw|settiman[ae]"
    "|semanas?",
    "month": "months?|maand(en)?|mois|monate?|mes(e|i|es)?",
    "year": "years?|yrs?|jaar|annees?|jahre?|ann[oi]|anos?",
}


def unit_named(heading: object) -> str | None:
    """The unit that a heading such as 'Week', 'time_months' or 'day of year' counts in."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(heading))
    plain = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode().lower()
    for word in re.findall("[a-z]+", plain):
        for unit, spellings in _WORDS.items():
            if re.fullmatch(f"({spellings})(no|nr|num|number)?", word):
                return unit
    return None


def checked_unit(name: str, unit: object) -> str | None:
    if unit is None:
        return None
    singular = str(unit).lower().removesuffix("s")
    require_known(name, [singular if singular in DAYS else unit], DAYS)
    return singular


def rates_warning(unit: str, per_day: str, as_numbered: str) -> str:
    """`per_day` and `as_numbered` are the two ways for the user to settle it."""
    return (
        f"The rows are numbered in {unit}s, so model time is in {unit}s and every rate is per "
        f"{unit}, in default priors too: gamma = 0.2 means 5 {unit}s infectious, not 5 days. If "
        f"your rates are per day, {per_day}. If they are per {unit}, {as_numbered}."
    )

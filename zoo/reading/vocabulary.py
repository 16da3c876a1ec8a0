"""What publishers' headings mean."""

import re

from zoo.data.repairs import is_size
from zoo.reading.cells import words


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TOTALS = _set("cum cumul cumulative cumulated accumulated running acumulados cumulatief")
_NEW = _set("new daily weekly inc incident incidence nuevos novos nouveaux")
_QUALIFIERS = _TOTALS | _NEW | _set("total reported number num no n of count counts confirmed")
_MEASURES = {
    "cases": _set("cases case onsets casos cas falle"),
    "deaths": _set("deaths death deceased dead died fatalities muertes obitos deces"),
    "recoveries": _set("recoveries recovered"),
    "removals": _set("removals"),
    "S": _set("susceptible susceptibles"),
    "I": _set("infectious infectives"),
}
_COUNTING = _set("cases deaths count counts n freq frequency total value admissions incidence")
_COUNTING |= _set("observation observed fallzahl anzahl aantal nombre antal")
DATE_WORDS = _set("date dates datum fecha data onset")
CLOCK_WORDS = _set("time t day days week weeks wk epiweek month months year generation")
WEEK_WORDS = _set("week wk epiweek isoweek yearweek semana semaine woche kw settimana")
WEEK_WORDS |= _set("vecka veckonummer uge uke viikko kalenderwoche meldewoche weeknummer")
YEAR_WORDS = _set("year yr epiyear isoyear ano annee jahr jaar anno ar vuosi")
_START_WORDS = _set("start starting beginning begin commencing weekstart wochenbeginn wc")
# These mean the first day of a row only beside a heading for its last.
FROM_WORDS = _START_WORDS | _set("startdate from first von beginn debut inicio desde")
END_WORDS = _set("end ending ended")
TO_WORDS = END_WORDS | _set("enddate to until through last bis ende fin fim hasta")
DELAY_WORDS = _set("delay delays lag verzug meldeverzug retard retraso atraso")
# The heading of a table with one column, which lists the onsets of cases or the sizes of chains.
LONE_WORDS = DATE_WORDS | _set("of symptom size")
PERSON_WORDS = _set("age sex gender name outcome patient")
_LABELS = _set(
    "id uid case age lat latitude lon long longitude code fips zip postcode year years week"
)
_DERIVED = re.compile(
    r"%|\b(rate|percent|percentage|average|avg|mean|smoothed|taux|tasa|taxa|moyenne|promedio)\b"
    r"|inzidenz|\b(per|pro|pour|por) ?(1|hundred|thousand|million|capita)|100 ?(k|000)\b"
)
_WINDOW = re.compile(r"(?<!\d)(\d\d?) ?(days?|d|tagen?|jours|dias)\b")
_VERSION = re.compile(r"\b(as ?of|release|issue|version|vintage|snapshot|datenstand)\b")
# Parts of words, since German and Dutch join them: Meldedatum.
_REPORT = re.compile(
    r"report|notif|confirm|diagn|regist|declar|signal|meld|segnal|\b(entry|entered|receiv|recei?p)"
    r"|\btest|test\b|\blab|\bpcr|result|sampl|specimen|swab|collect|muestra|amostra|coleta|prueba"
    r"|prelev|prelie|\bprobe|befund|uitslag|admi[st]|hospitali|ingres|consult"
)
_OUTCOME = re.compile(
    r"death|dead|died|deceas|deces|muert|defunc|fallec|obito|\btod|sterbe|overl|mort|burial"
    r"|discharg|\balta\b|egreso|sortie|entlass|ontslag|outcome|recover|birth|\bdob\b|nacim|nascim"
    r"|naissance|geburt|geboort|vaccin|follow|negativ|\b(last|second|repeat|icu|delay)\b"
)


def has(heading: str, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(words(heading))


def measure(heading: str) -> str | None:
    """Our name for what the heading counts, if it plainly counts one thing."""
    if heading in ("S", "E", "I", "R"):
        return heading
    parts = words(heading)
    if parts in (["case"], ["case", "no"], ["case", "number"], ["case", "num"]):
        return None
    rest = [word for word in parts if word not in _QUALIFIERS]
    if not rest:
        return "cases" if {"confirmed", "incidence", "count"} & set(parts) else None
    return next((name for name, known in _MEASURES.items() if known.issuperset(rest)), None)


def mentioned_flows(text: str) -> list[str]:
    """The flows that a file's name speaks of."""
    found = set(words(text))
    found |= {"cases"} if "confirmed" in found and not found & _MEASURES["deaths"] else set()
    return [name for name, known in _MEASURES.items() if known & found and not is_size(name)]


def is_counting(heading: str) -> bool:
    return has(heading, _COUNTING) or measure(heading) is not None


def is_label(heading: str) -> bool:
    """Whether its numbers describe a person or a place: 'Age' does, and 'Age 0-4' counts."""
    parts = words(heading)
    return _LABELS.issuperset(parts) or parts[-1] in ("id", "code", "age")


def is_code(heading: str) -> bool:
    known = _LABELS - {"case", "age", "week"} | _set("iso nuts ags sex sexe gender location")
    return is_label(heading) or (has(heading, known) and not is_counting(heading))


def may_be_rate(heading: str) -> bool:
    """Whether it may hold a rate or a moving sum, though it reads like a count."""
    return has(heading, _set("incidence inc weekly"))


def is_derived(heading: str) -> bool:
    """Whether it plainly names a rate, a share or an average."""
    return bool(_DERIVED.search(" ".join(words(heading))))


def window(heading: str) -> int:
    """The days that each number sums, if the heading says: 7 for 'Cases (last 7 days)'."""
    text = " ".join(words(heading))
    found = _WINDOW.search(text)
    # Deaths within 28 days of a test are counted once each.
    return int(found[1]) if found and not re.search("death|within", text) else 0


def is_version(heading: str) -> bool:
    """Whether it says when the whole table was published."""
    return bool(_VERSION.search(" ".join(words(heading))))


def names_starts(heading: str) -> bool:
    if has(heading, WEEK_WORDS) and has(heading, FROM_WORDS | _set("du")):
        return True
    return has(heading, _START_WORDS) or words(heading) in (["week", "of"], ["w", "c"])


def is_familiar(heading: str) -> bool:
    return is_counting(heading) or has(heading, DATE_WORDS | CLOCK_WORDS)


def is_report(heading: str) -> bool:
    """Whether it could be the date on which a case became known, and not that of its outcome."""
    text = " ".join(words(heading))
    return bool(_REPORT.search(text)) and not _OUTCOME.search(text)


def says_total(heading: str) -> bool | None:
    """Whether the heading says running total, new counts, or neither. 'Total' says neither."""
    return True if has(heading, _TOTALS) else False if has(heading, _NEW) else None

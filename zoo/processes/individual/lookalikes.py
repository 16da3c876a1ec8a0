"""Columns of a table of people that would change the answer, were they under the right heading."""

from zoo.reading.cells import words
from zoo.reading.study_table import StudyTable

_OF_TIMES = {
    "infection": {"infection"},
    "onset": {"onset", "symptoms", "symptom", "infectious"},
    "removal": {"removal", "isolation", "isolated", "recovery", "recovered"},
}
_OF_A_TIME = {"date", "day", "time"}
_OF_A_CASE = {"ill", "sick", "infected", "positive", "confirmed"}


def refuse_lookalikes(table: StudyTable) -> None:
    own = [x for name in _OF_TIMES if (x := table.find(name))]
    is_undated = table.frame[own].isna().all(axis=1).to_numpy()
    for heading in table.unused([*_OF_TIMES, "case", "removed"]):
        said, kind = set(words(heading)), table.frame[heading].dtype.kind
        if kind == "M" or (kind == "f" and said & _OF_A_TIME):
            for name in (x for x, hints in _OF_TIMES.items() if said & hints and not table.find(x)):
                raise table.ignored(name, heading)
        elif said & {"immune", *_OF_A_CASE}:
            is_yes = table.says_yes(heading)
            if "immune" in said:
                table.refuse(
                    is_yes & is_undated,
                    lambda _: "the person is immune, but would be taken to have escaped by chance",
                    "Leave out those who could not be infected.",
                )
            elif not table.find("case") and (is_yes & is_undated).any():
                raise table.ignored("case", heading)

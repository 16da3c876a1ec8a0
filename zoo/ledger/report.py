"""The ledger as Markdown, which reads as well in a terminal as in the manual."""

import math
import textwrap
from collections import Counter
from collections.abc import Sequence

import numpy as np

from zoo.ledger.studies import Outcome, Source, Study
from zoo.ledger.values import Value, sds_apart
from zoo.ledger.verdicts import Row, Verdict

HEADINGS = ("Quantity", "Published", "Reference", "Ours ± MC error", "Verdict")


def show(value: Value | None, places: int | None = None) -> str:
    """`places` are the decimals for a number that has neither printed digits nor an error."""
    if value is None:
        return ""
    if value.text:
        error = np.format_float_positional(value.error, 2, fractional=False, trim="-")
        text = f"{value.text} ± {error}" if value.error else value.text
    elif 0 < value.error < math.inf:
        places = max(1 - math.floor(math.log10(value.error)), 0)
        text = f"{value.number:,.{places}f} ± {value.error:,.{places}f}"
    elif places is not None:
        text = f"{value.number:,.{places}f}"
    else:
        text = f"{round(value.number, 9) + 0:,.7g}"
    return text if value.sd is None else f"{text} (sd {float(f'{value.sd:.3g}'):,g})"


def source_heading(source: Source) -> str:
    causes = [
        _bullet(f"**{x.name}** ({x.verdict or 'a remark'}). {x.statement}") for x in source.causes
    ]
    return _blocks(f"## {source.name}", textwrap.fill(source.citation, 100), "\n".join(causes))


def study_table(study: Study, outcome: Outcome) -> str:
    cells = [HEADINGS, *map(_cells, outcome.rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, tuple("-" * width for width in widths))
    lines = ["| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in cells]
    notes = [
        *(f"Evidence: {x.finding.evidence.account}" for x in outcome.rows if x.finding.evidence),
        *(f"Note: {note}" for note in outcome.notes),
        *(f"UNEXPLAINED, {x.claim.quantity}: {x.fault}." for x in outcome.rows if x.fault),
    ]
    bullets = map(_bullet, dict.fromkeys(notes))
    return _blocks(f"### {study.title}", "\n".join(lines), "\n".join(bullets))


def totals(rows: Sequence[Row]) -> str:
    """Rows with only a reference are counted apart, since they reproduce nothing published."""
    lines = []
    for kind, published in (("Published values", True), ("Reference values only", False)):
        counts = Counter(x.verdict for x in rows if bool(x.claim.published) == published)
        parts = [f"{verdict} {counts[verdict]}" for verdict in Verdict if counts[verdict]]
        if parts:
            lines.append(f"- {kind}, {counts.total()} rows: {', '.join(parts)}.")
    return "\n".join(["## Totals", "", *lines])


def _cells(row: Row) -> tuple[str, ...]:
    claim, verdict = row.claim, str(row.verdict)
    if claim.published and row.verdict is Verdict.AGREES:
        verdict += f": {sds_apart(row.finding.ours, claim.published):.1f} sd"
    elif claim.cause and row.verdict is claim.cause.verdict is not Verdict.STAND_IN:
        verdict += f": {claim.cause.name}"
    theirs = claim.published, row.reference
    places = max((len(x.text.partition(".")[2]) + 1 for x in theirs if x and x.text), default=None)
    return claim.quantity, *map(show, theirs), show(row.finding.ours, places), verdict


def _bullet(text: str) -> str:
    return textwrap.fill(
        text, 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
    )


def _blocks(*blocks: str) -> str:
    return "\n\n".join(filter(None, blocks)) + "\n"

"""What a source claims, what we found, and the verdict that follows from the two."""

import enum
import math
from dataclasses import dataclass

from zoo.ledger.values import SDS_ALLOWED, Value, agree, sds_apart


class Verdict(enum.StrEnum):
    MATCHES = "matches"
    AGREES = "agrees within the author's uncertainty"
    DEFINITION = "different definition"
    STAND_IN = "stand-in data"
    NOT_REPRODUCED = "not reproduced"
    INCONSISTENT = "inconsistent as printed"
    ERRATUM = "erratum"
    UNEXPLAINED = "UNEXPLAINED"


# These say something about the source, so each run has to show them afresh.
_NEED_EVIDENCE = (Verdict.DEFINITION, Verdict.INCONSISTENT, Verdict.ERRATUM)


@dataclass(frozen=True)
class Cause:
    """What is known of why ours may differ. Naming it in a claim doesn't earn its verdict.

    Without a verdict it is a remark on the text as printed, which is not known to affect a result.
    """

    name: str
    statement: str
    verdict: Verdict | None = None


@dataclass(frozen=True)
class Claim:
    quantity: str
    published: Value | None = None
    #: The right answer on our data, worked out apart from this package.
    reference: Value | None = None
    cause: Cause | None = None


@dataclass(frozen=True)
class Evidence:
    """A test, made in this run, of what a cause says about the source."""

    holds: bool
    account: str


@dataclass(frozen=True)
class Finding:
    ours: Value
    evidence: Evidence | None = None
    #: For a claim whose reference is itself computed.
    reference: Value | None = None


@dataclass(frozen=True)
class Row:
    claim: Claim
    finding: Finding

    @property
    def reference(self) -> Value | None:
        return self.claim.reference or self.finding.reference

    @property
    def verdict(self) -> Verdict:
        return self._judge()[0]

    @property
    def fault(self) -> str:
        """Why the row is unexplained, if it is."""
        return self._judge()[1]

    def _judge(self) -> tuple[Verdict, str]:
        ours, evidence = self.finding.ours, self.finding.evidence
        published, cause = self.claim.published, self.claim.cause
        if ours.doubt:
            return Verdict.UNEXPLAINED, ours.doubt
        if not math.isfinite(ours.number + ours.error):
            return Verdict.UNEXPLAINED, "ours or its error is not a number"
        if self.reference and not agree(ours, self.reference):
            return Verdict.UNEXPLAINED, "ours differs from the reference"
        if published is None:
            if self.reference is None:
                return Verdict.UNEXPLAINED, "there is nothing to compare ours with"
            return Verdict.MATCHES, ""
        # On other data, agreement would be luck.
        if cause and cause.verdict is Verdict.STAND_IN:
            return Verdict.STAND_IN, ""
        if agree(ours, published):
            return Verdict.MATCHES, ""
        if self.reference is None:
            return Verdict.UNEXPLAINED, "ours differs from the published value, with no reference"
        if sds_apart(ours, published) <= SDS_ALLOWED:
            return Verdict.AGREES, ""
        if cause is None or cause.verdict is None:
            return Verdict.UNEXPLAINED, "ours differs from the published value"
        if cause.verdict in _NEED_EVIDENCE and not (evidence and evidence.holds):
            return Verdict.UNEXPLAINED, f"this run does not bear out the cause {cause.name!r}"
        return cause.verdict, ""

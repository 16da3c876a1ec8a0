"""One arrow of a flow diagram."""

from dataclasses import KW_ONLY, dataclass, field

from zoo.dynamics.expressions import FUNCTIONS, Expression, is_name, parse
from zoo.errors import InputError

RESERVED = ("N", "t", "R0", "time", "chain", "draw", "run", *FUNCTIONS)


def require_name(kind: str, name: object) -> None:
    if not is_name(name):
        raise InputError(
            f"{name!r} can't name a {kind}. Start with a letter, and use letters, digits and _."
        )
    if name in RESERVED:
        raise InputError(f"{name!r} can't name a {kind}, since zoo uses it. Choose another name.")


@dataclass(frozen=True)
class Flow:
    """People move from `source` to `target` at `rate`, in people per unit of time.

    `None` as the source is a birth, and as the target a death. The rate is arithmetic on
    compartments, parameters, the population `N` and the time `t`, with exp, log, sin, cos, expit,
    min and max. A data column with the flow's `name` counts it. `infection` says whether it is a
    new infection, where inferring that from the rate would go wrong.
    """

    source: str | None
    target: str | None
    rate: str
    name: str = ""
    _: KW_ONLY
    infection: bool | None = None
    expression: Expression = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.source == self.target:
            raise InputError(f"A flow from {self.source} to itself moves nobody. Change one end.")
        for end in (self.source, self.target):
            if end is not None:
                require_name("compartment", end)
        if not self.name:
            default = f"{self.source or 'birth'}_to_{self.target or 'death'}"
            object.__setattr__(self, "name", default)
        require_name("flow", self.name)
        object.__setattr__(self, "rate", str(self.rate))
        object.__setattr__(self, "expression", parse(self.rate))

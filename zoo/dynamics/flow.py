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
    """One arrow of a flow diagram: people move from one compartment to another at some rate.

    Parameters
    ----------
    source : str or None
        The compartment that they leave, or None for a birth.
    target : str or None
        The compartment that they enter, or None for a death.
    rate : str
        In people per unit of time. It is arithmetic on compartments, the population `N` and the
        time `t`, with exp, log, sin, cos, expit, min and max. Any other name is a parameter. It is
        parsed, never run, and must not go negative.
    name : str, optional
        A data column with this name counts the flow. By default it is like "I_to_R".
    infection : bool, optional
        Whether it is a new infection, which matters for R0. By default it is taken for one if other
        people drive it, and it leads to being such a driver.

    Attributes
    ----------
    expression : sympy.Expr
        The rate, as it was parsed.

    Examples
    --------
    >>> waning = zoo.Flow("R", "S", "R / immunity", name="waning")
    >>> SEIRS = zoo.Compartments(*models.SEIR.flows, waning, priors=models.SEIR.priors)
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

"""Something that is wrong with a fit."""

from typing import Any, Literal, get_args

from zoo.errors import require_known

type Kind = Literal["sampler", "prior", "misfit", "data", "approximation"]


class Problem(str):
    """One or two sentences on what is wrong with a fit and how to mend it. It is ordinary text.

    `fit.problems` is a list of these.

    Parameters
    ----------
    text : str
        What is wrong, and the remedy.
    kind : {"sampler", "prior", "misfit", "data", "approximation"}
        What a program should decide by, since the wording may change. It is kept as `kind`.

        - "sampler": the draws may not represent the posterior.
        - "prior": a prior conflicts with the data, or it alone sets an estimate.
        - "misfit": the model does not reproduce the data as a whole.
        - "data": particular rows look late, missing or heaped.
        - "approximation": the method is known to be inexact for data like these.

    Examples
    --------
    >>> problem = zoo.Problem("The last row looks incomplete. Leave it out.", "data")
    >>> problem.kind
    'data'
    """

    kind: Kind

    def __new__(cls, text: str, kind: Kind) -> "Problem":
        require_known("kind of problem", [kind], get_args(Kind.__value__))
        problem = super().__new__(cls, text)
        problem.kind = kind
        return problem

    def __getnewargs__(self) -> Any:
        return str(self), self.kind


def as_problem(found: str, kind: Kind) -> Problem:
    """Plain text, such as a user's own family may give, is taken to be of this kind."""
    return found if isinstance(found, Problem) else Problem(found, kind)

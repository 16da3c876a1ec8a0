"""The pointwise log-likelihood, under the two sets of names that ArviZ asks for it by.

`az.loo` wants the group to hold one variable, which is `rows`. What sets predictions against
data, as `az.loo_pit` does, wants a variable named after each column, and `az.psense` adds up all
that it is given. One table can't be both, but ArviZ reads the second kind through `.ds` alone.
"""

from typing import Any

import xarray as xr

#: The group that splits `rows` by column, where there are several and they are independent.
BY_COLUMN = "log_likelihood_by_column"


class Terms(xr.DataTree):  # type: ignore[no-untyped-call]
    """The `log_likelihood` group. It holds, copies and saves just what an ordinary node does."""

    @property
    def ds(self) -> Any:
        """The same likelihood, with each term named and laid out as its observed variable is."""
        stored = self.to_dataset()
        groups = {} if self.parent is None else self.parent.children
        if "observed_data" not in groups:
            return stored
        terms = groups[BY_COLUMN].to_dataset() if BY_COLUMN in groups else stored
        observed = groups["observed_data"].to_dataset()
        if any(x.ndim == 1 and x.isnull().any() for x in observed.values()):
            return stored  # so that ArviZ refuses, and doesn't score a blank
        found: dict[Any, xr.DataArray] = {}
        for name, term in terms.items():
            column = _column_of(str(name), list(map(str, terms)), list(map(str, observed)))
            laid_out = None if column is None else _laid_out(term, observed[column])
            found |= {name: term} if laid_out is None else {column: laid_out}
        try:
            xr.align(*found.values(), join="exact")
        except ValueError:
            return stored
        return xr.Dataset(found, attrs=stored.attrs)

    @ds.setter
    def ds(self, data: Any) -> None:
        self.dataset = data

    def __getitem__(self, key: str) -> Any:
        if isinstance(key, str) and key not in self and key in (by_column := self.ds):
            return by_column[key]
        return super().__getitem__(key)


def _column_of(term: str, terms: list[str], observed: list[str]) -> str | None:
    """PyMC adds `_observed` to a variable that has blanks, and a sub-model's name to any."""
    if len(terms) == len(observed) == 1:
        return observed[0]
    outbreak, mark, _ = term.rpartition("::")
    whole = term.removesuffix("_observed")
    names = [term, whole]
    if mark:
        own = [[x for x in each if x.startswith(outbreak + mark)] for each in (terms, observed)]
        if len(own[0]) == len(own[1]) == 1:
            names += own[1]
        names += [x for x in [whole.removeprefix(outbreak + mark)] if x not in terms]
    return next((name for name in names if name in observed), None)


def _laid_out(term: xr.DataArray, observed: xr.DataArray) -> xr.DataArray | None:
    """The term over the dimensions of the data, if it has the very same labels."""
    term = term.transpose("chain", "draw", ...)
    if term.shape[2:] != observed.shape:
        return None
    pairs = dict(zip(term.dims[2:], observed.dims, strict=True))
    if not all(term.get_index(x).equals(observed.get_index(y)) for x, y in pairs.items()):
        return None
    return term.rename({x: y for x, y in pairs.items() if x != y})

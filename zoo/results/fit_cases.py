"""What a `Fit` of `models.individual` says of its cases, one by one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.arrays import Seed
from zoo.data.dates import Moment, show, to_label
from zoo.errors import InputError, is_number, require_known
from zoo.processes.individual import replicates
from zoo.processes.individual.density_kernel import UNTIL
from zoo.processes.individual.family import Individuals
from zoo.processes.individual.people import model_time
from zoo.results.final_size import size_attributes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from zoo.plots.style import Look


class FitCases:
    """Who infected whom, and the forms that Rt and the final size take in such a fit."""

    def infectors(self: Any, least: float = 0.01) -> pd.DataFrame:
        """Give the chance that each case was infected by each other person.

        It needs a fit of `models.individual`. The chances rest on the dates and the routes alone,
        so they are no proof of who infected whom.

        Parameters
        ----------
        least : float, default 0.01
            Smaller chances are left out, but for each case's largest. With 0, a case's chances add
            up to 1.

        Returns
        -------
        pandas.DataFrame
            A row for each pair, with the `person`, their `infector` and its `chance`. A person's
            likeliest infector comes first. It may be "background", or "first case" for nobody.

        Examples
        --------
        >>> fit = zoo.fit(models.individual(datasets.load("smallpox_abakaliki_1967")), seed=1)
        >>> likeliest = fit.infectors().groupby("person", sort=False).first()
        """
        if not (is_number(least) and 0 <= least <= 1):
            raise InputError(f"least is {least!r}. Give a chance from 0 to 1, like 0.05.")
        family: Individuals = self._individuals("say who infected whom")
        return family.infectors(self._draws, self._own_generator(), least)

    def plot_tree(self: Any, *, ax: Any = None, legend: bool = True) -> Figure:
        """Draw each case at its onset, with a line from its likeliest infector.

        It needs a fit of `models.individual`. A line has the colour of its route, and is fainter
        the less sure it is. Every doubtful link goes to the likeliest case, so count a case's
        infections with `rt`, and not by its lines. Up to 60 cases are all named, and otherwise the
        six whose chances of having infected others add up to the most.

        Parameters
        ----------
        ax : Axes, optional
            The axes to draw into. By default a new figure is made.
        legend : bool, default True
            Whether to draw the legend.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        >>> fit = zoo.fit(models.individual(datasets.load("smallpox_abakaliki_1967")), seed=1)
        >>> figure = fit.plot_tree()
        """
        from zoo.plots.style import Look
        from zoo.processes.individual.tree_figure import tree_figure

        family = self._individuals("draw who infected whom")
        return tree_figure(family, self._draws, self._own_generator(), Look(ax, legend=legend))

    @property
    def _is_by_case(self: Any) -> bool:
        return [type(x) for x in self._families.values()] == [Individuals]

    def _individuals(self: Any, action: str) -> Individuals:
        if not isinstance(family := self._require(action), Individuals):
            raise InputError(
                f"This fit can't {action}, since its model does not tell people apart. Fit "
                "models.individual to a table of the people."
            )
        return family

    def _rt_by_case(self: Any) -> xr.DataArray:
        family = self._individuals("give Rt")
        counts = replicates.case_reproduction(family, self._draws, self._own_generator())
        names = pd.Index(family.people.names[: family.people.cases], name="person")
        return self._by_chain(counts, names).rename("Rt")

    def _rt_figure_by_case(self: Any, look: Look) -> Figure:
        from zoo.processes.individual.figures import rt_figure

        counts = self._rt_by_case().values.reshape(self._draws.count, -1)
        return rt_figure(self._individuals("give Rt"), self._draws, counts, look)

    def _sizes_by_case(
        self: Any, of: str | None, replicate: bool, until: Moment | None, seed: Seed
    ) -> xr.DataArray:
        family, stop, when = self._individuals("give a final size"), None, "in the end"
        require_known("unit of a final size,", [of or "infections"], ["infections"])
        if until is not None:
            stop = model_time("until", until, family.people.dated) - family.people.origin
            when = f"before {show(to_label('until', until, family.people.dated))}"
        sizes = replicates.final_sizes(family, self._draws, replicate, stop, self._generator(seed))
        about = size_attributes("infections", "people infected", when)
        return self._by_chain(sizes).rename("final_size").assign_attrs(about)

    def _size_figure_by_case(
        self: Any, of: str | None, until: Any, observed: float | None, seed: Seed, look: Look
    ) -> Figure:
        from zoo.plots.size_histograms import size_figure

        given, again = (self._sizes_by_case(of, x, until, seed) for x in (False, True))
        family = self._individuals("give a final size")
        if family.clock[UNTIL] == np.inf and until is None:  # it is over, and its size is known
            seen = family.people.cases if observed is None else observed
            return size_figure(again, None, seen, "", np.inf, look, name="Run again from the start")
        return size_figure(given, again.values.ravel(), observed, "", np.inf, look)

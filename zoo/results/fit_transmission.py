"""The methods of a `Fit` that say how the infection spread, and how it is spreading now."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.arrays import Floats
from zoo.building.family import Family
from zoo.dynamics.expanded import levels_of
from zoo.dynamics.strata import plain
from zoo.errors import require_known
from zoo.results.arviz_groups import split_chains
from zoo.results.growth import growth_per_day
from zoo.results.outbreaks import joined, merged, stacked, tabled
from zoo.results.situation import situation_table


class FitTransmission:
    """Rt, growth, the true flows and states, and whatever else the data don't show."""

    @joined(stacked)
    def rt(self: Any) -> xr.DataArray:
        """Give the effective reproduction number at the end of each row.

        Returns
        -------
        xarray.DataArray
            Rt over (`chain`, `draw`, `time`). The separate groups of a `Panel` have one each.
            Levels that infect each other have one between them. For `models.individual` it is by
            `person`: how many people each case infects, with any who are still to come.

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> (fit.rt() > 1).mean(("chain", "draw"))  # the chance that it is above 1
        """
        if self._is_by_case:
            return self._rt_by_case()
        family = self._require("give Rt", "given_data", "dynamics")
        rt = family.reproduction(self._past, family.timeline.rows)
        return self._by_row(family, rt).rename("Rt")

    @joined(stacked)
    def growth_rate(self: Any) -> xr.DataArray:
        """Give the rate at which infections grow at the end of each row.

        It is the rate r at which they would settle into growing, as exp(r t), if transmission and
        immunity stayed as they then are. So it is above 0 exactly when Rt is above 1. Reports
        follow it some days later.

        Returns
        -------
        xarray.DataArray
            Growth per day over (`chain`, `draw`, `time`), and over any separate groups. If nothing
            says what the rows' numbers count, it is per unit of those.

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> fit.growth_rate().median(("chain", "draw"))
        """
        family = self._require("give a growth rate", "given_data", "dynamics")
        rates = growth_per_day(family, self._past, family.timeline.rows)
        return self._by_row(family, rates).rename("growth_rate")

    @joined(merged)
    def flows(self: Any) -> xr.Dataset:
        """Give the true flows in each row, given the data.

        They are counted when they happen, and before any share, delay or noise in the reports.

        Returns
        -------
        xarray.Dataset
            Each flow over (`chain`, `draw`, `time`), and over any levels or groups. `infections`
            is the new infections, whatever the declaration calls them.

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> fit.flows()["infections"].median(("chain", "draw"))
        """
        family = self._require("give its flows", "given_data", "dynamics")
        declared = plain(family.compartments)
        found = {name: self._past[name][:, family.timeline.rows] for name in declared.flow_names}
        if infections := declared.roles.infections:
            found.setdefault("infections", np.sum([found[name] for name in infections], axis=0))
        return xr.Dataset({name: self._by_row(family, x) for name, x in found.items()})

    @joined(merged)
    def states(self: Any) -> xr.Dataset:
        """Give each compartment's size at the end of each row, given the data.

        Returns
        -------
        xarray.Dataset
            Each compartment over (`chain`, `draw`, `time`), and over any levels or groups.

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> fit.states()["S"].median(("chain", "draw"))
        """
        family = self._require("give its states", "given_data", "dynamics")
        names, rows = plain(family.compartments).names, family.timeline.rows
        return xr.Dataset({x: self._by_row(family, self._past[x][:, rows]) for x in names})

    @joined(merged)
    def hidden(self: Any, name: str) -> xr.Dataset:
        """Give a hidden quantity that only this kind of model has.

        Parameters
        ----------
        name : str
            It depends on the model:

            - `individual` has "times", and "routes" with each case's chance of each;
            - `kalman` has "filtered" and "smoothed";
            - `diffusion_bridge` has "paths";
            - `gp_states` has "states", "derivatives" and "hyperparameters";
            - `nowcast` has "delays";
            - `removal_times` has "infectious_periods", with `method="augmented"`.

        Returns
        -------
        xarray.Dataset
            The quantity, by `chain` and `draw` where it varies with them.

        Examples
        --------
        >>> fit = zoo.fit(models.removal_times(datasets.load("smallpox_abakaliki_1967")), seed=1)
        >>> cases = fit.hidden("infectious_periods")
        >>> (cases["removal"] - cases["infection"]).mean(("chain", "draw"))
        """
        family = self._require("give hidden quantities")
        require_known("hidden quantity", [name], family.hidden_names)
        found = family.hidden(name, self._draws, self._own_generator())
        return split_chains(found, self._posterior)

    @joined(tabled)
    def situation(self: Any) -> pd.DataFrame:
        """Say where the outbreak stands at the last row.

        Returns
        -------
        pandas.DataFrame
            A row for each separate group of a `Panel`, or else one called "all". It has the `time`,
            `Rt`, `P(Rt > 1)`, the `growth_rate` per day, and a `doubling_time` in days or a
            `halving_time`, whichever the median growth implies. Each estimate is a median, and the
            columns that end in `_q5` and `_q95` bound its 90% interval. A time's upper bound is
            infinite when that interval includes no growth.

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> fit.situation()[["Rt", "P(Rt > 1)", "halving_time"]]
        """
        family = self._require("give the situation", "given_data", "dynamics")
        last, levels = family.timeline.rows[-1:], levels_of(family.compartments)
        rt = family.reproduction(self._past, last)[:, 0]
        growth = growth_per_day(family, self._past, last)[:, 0]
        groups = list(levels.cells) if levels and rt.ndim > 1 else ["all"]
        rt, growth = (x.reshape(len(x), -1) for x in (rt, growth))
        return situation_table(rt, growth, family.timeline.data.frame.index[-1], groups)

    def _by_row(self: Any, family: Family, values: Floats) -> xr.DataArray:
        levels = levels_of(family.compartments) if values.ndim > 2 else None
        return self._by_chain(values, family.timeline.data.frame.index, levels)

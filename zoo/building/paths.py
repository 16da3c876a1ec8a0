"""Runs of an outbreak, one for each draw: what every family hands to a `Fit`."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zoo.arrays import Floats
from zoo.building.reproduction_number import why_no_r0
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expanded import Expanded, gathered, parts_of
from zoo.dynamics.reproduction import effective_reproduction, reproduction_value
from zoo.dynamics.strata import plain
from zoo.errors import InputError
from zoo.solvers.next_generation import reproduction

#: An entry of `Paths.carry` which says that no column but `cases` need be drawn.
CASES_ALONE = "cases alone"
#: One which says that the run will be set beside another that has the same generator.
PAIRED = "paired"


@dataclass(frozen=True, eq=False)
class Paths:
    """Runs of an outbreak, one for each draw, as a family hands them to a `Fit`.

    `paths[name]` gives a flow's count over each span, or a compartment's size at each span's end,
    over (draw, span).

    Parameters
    ----------
    compartments : Compartments
        The disease, which gives the order of compartments, flows and parameters in the arrays.
    edges : array
        The model times that bound the spans.
    states : array
        The sizes, over (draw, edge, compartment).
    flows : array
        The counts, over (draw, span, flow).
    pieces : array
        The parameters and then N, over (draw, piece, parameter). They are constant between knots,
        so there is one piece more than there are knots.
    knots : array
        The times at which the parameters change, in order, over (draw, knot).
    expected : dict, optional
        By column, its expected value over (draw, span).
    reports : dict, optional
        The same with noise.
    carry : dict, optional
        Any other arrays that `Family.advance` needs, each with the draw as its first axis.

    Examples
    --------
    One run of SIR over two days:

    >>> paths = zoo.blocks.Paths(
    ...     models.SIR,
    ...     edges=np.array([0.0, 1, 2]),
    ...     states=np.array([[[99.0, 1, 0], [97, 2, 1], [94, 4, 2]]]),
    ...     flows=np.array([[[2.0, 1], [3, 1]]]),
    ...     pieces=np.array([[[0.5, 0.25, 100]]]),
    ...     knots=np.empty((1, 0)),
    ... )
    >>> paths["cases"]
    array([[2., 3.]])
    """

    compartments: Compartments
    edges: Floats  # model times that bound the spans
    states: Floats  # (draw, edge, compartment)
    flows: Floats  # (draw, span, flow)
    pieces: Floats  # (draw, knot + 1, parameters and N): their values between knots
    knots: Floats  # (draw, knot), in order
    expected: dict[str, Floats] = field(default_factory=dict)  # by column: (draw, span)
    reports: dict[str, Floats] = field(default_factory=dict)  # the same with noise
    carry: dict[str, Floats] = field(default_factory=dict)  # all else that `advance` needs

    def __getitem__(self, name: str) -> Floats:
        """A flow over each span, or a compartment at each span's end.

        One that has stages is their sum, and one that has levels has them as a last axis.
        """
        if name in self.compartments.flow_names:
            return self.flows[:, :, self.compartments.flow_names.index(name)]
        if name not in self.compartments.names and name in parts_of(self.compartments):
            return gathered(self.compartments, self, name)
        return self.states[:, 1:, self.compartments.names.index(name)]

    def _parameters(self, spans: Any = slice(None)) -> Floats:
        """The parameters and N in force as these spans end, over (draw, span or 1, parameter)."""
        if not self.knots.size:
            return self.pieces
        ends = self.edges[1:][spans]
        piece = np.array([np.searchsorted(knots, ends) for knots in self.knots])
        return self.pieces[np.arange(len(piece))[:, None], piece]

    def take(self, draws: Any) -> "Paths":
        """Choose some of the runs.

        Parameters
        ----------
        draws : slice or array
            Which runs, as positions or as a mask.

        Returns
        -------
        Paths
            Those runs.

        Examples
        --------
        Going on from the example of `zoo.blocks.Paths`:

        >>> paths.take([0, 0])["I"].shape
        (2, 2)
        """
        changes: dict[str, Any] = {
            name: getattr(self, name)[draws] for name in ("states", "flows", "pieces", "knots")
        }
        for name in ("expected", "reports", "carry"):
            changes[name] = {key: array[draws] for key, array in getattr(self, name).items()}
        return dataclasses.replace(self, **changes)

    def followed_by(self, later: "Paths", *more: "Paths") -> "Paths":
        """Join these runs to those that go on from them.

        Parameters
        ----------
        later : Paths
            Runs of the same draws, which start where these end.
        *more : Paths
            Any further ones, in order.

        Returns
        -------
        Paths
            The whole runs, with the `pieces`, `knots` and `carry` of the last part.

        Examples
        --------
        Going on from the example of `zoo.blocks.Paths`:

        >>> paths.between(0, 1).followed_by(paths.between(1, 2)).edges
        array([0., 1., 2.])
        """
        runs = (self, later, *more)
        joined: dict[str, Any] = {
            name: {
                key: np.hstack([getattr(run, name)[key] for run in runs])
                for key in getattr(runs[-1], name)
            }
            for name in ("expected", "reports")
        }
        return dataclasses.replace(
            runs[-1],
            edges=np.concatenate([self.edges, *(run.edges[1:] for run in runs[1:])]),
            states=np.hstack([self.states, *(run.states[:, 1:] for run in runs[1:])]),
            flows=np.hstack([run.flows for run in runs]),
            **joined,
        )

    def between(self, first: int, last: int) -> "Paths":
        """Cut out the part from one edge to another.

        Parameters
        ----------
        first, last : int
            The positions of the two among `edges`.

        Returns
        -------
        Paths
            That part. `carry` is left as it is.

        Examples
        --------
        Going on from the example of `zoo.blocks.Paths`:

        >>> paths.between(1, 2)["cases"]
        array([[3.]])
        """
        series: dict[str, Any] = {
            name: {key: x[:, first:last] for key, x in getattr(self, name).items()}
            for name in ("expected", "reports")
        }
        return dataclasses.replace(
            self,
            edges=self.edges[first : last + 1],
            states=self.states[:, first : last + 1],
            flows=self.flows[:, first:last],
            **series,
        )

    def split_at(self, times: ArrayLike) -> "Paths":
        """Add knots, at which the parameters can then be changed.

        Parameters
        ----------
        times : array_like
            Model times, for all draws or over (draw, knot).

        Returns
        -------
        Paths
            The same runs and parameters, in more pieces.

        Examples
        --------
        Going on from the example of `zoo.blocks.Paths`:

        >>> paths.split_at([1.5]).pieces.shape
        (1, 2, 3)
        """
        added = np.atleast_2d(np.asarray(times, float))
        knots = np.hstack([self.knots, np.broadcast_to(added, (len(self.knots), added.shape[1]))])
        order = np.argsort(knots, axis=1, kind="stable")
        passed = np.pad((order < self.knots.shape[1]).cumsum(axis=1), ((0, 0), (1, 0)))
        pieces = np.take_along_axis(self.pieces, passed[:, :, None], axis=1)
        return dataclasses.replace(self, pieces=pieces, knots=np.take_along_axis(knots, order, 1))

    def reproduction(self, spans: Any = slice(None)) -> Floats:
        """Work out Rt at the end of each span.

        Parameters
        ----------
        spans : slice or array, optional
            Which spans, by default all of them.

        Returns
        -------
        array
            Over (draw, span). The separate groups of a `Panel` add a last axis.

        Examples
        --------
        Going on from the example of `zoo.blocks.Paths`:

        >>> paths.reproduction().round(2)
        array([[1.94, 1.88]])
        """
        ends = self.edges[1:][spans]
        declared, one, p = self.compartments, plain(self.compartments), self._parameters(spans)
        if isinstance(declared, Expanded):
            values = declared.parameters_by_name(p) | {"t": ends[:, None]}
        else:
            names = (*declared.parameters, "N")
            values = dict(zip(names, np.moveaxis(p, -1, 0), strict=True)) | {"t": ends}
        zeros = {x: 0.0 for x in one.parameters if not values[x].any()}
        if why := why_no_r0(one, zeros):
            raise InputError(f"{why} So is Rt. Fit again with a value above 0, or with a prior.")
        sizes = dict(zip(declared.names, np.moveaxis(self.states[:, 1:], -1, 0), strict=True))
        needed = {x.name for x in effective_reproduction(one).free_symbols} & set(one.names)
        values |= {name: gathered(declared, sizes, name, (slice(None), spans)) for name in needed}
        shape = len(self.states), len(ends)
        if isinstance(declared, Expanded):
            every = dict.fromkeys(one.names, np.broadcast_to(0.0, (*shape, 1)))
            return reproduction(declared.stratified, every | values)
        return np.array(
            np.broadcast_to(reproduction_value(effective_reproduction(one), values), shape)
        )

"""One run of NUTS, whose warm-up begins with pilot runs that find coordinates to sample in."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from zoo.arrays import Floats
from zoo.compile.density import Density
from zoo.inference.coordinates import Coordinates
from zoo.inference.funnel import OpenFunnel
from zoo.inference.mixing import diagnostics
from zoo.inference.modes import Mode
from zoo.inference.nutpie_run import run_nutpie
from zoo.inference.settings import Settings
from zoo.inference.straightening import straightened, whitened

type Options = dict[str, Any]  # nutpie's
type Drawn = tuple[Floats, dict[str, Any]]  # positions and statistics

_USUAL: Options = {"target_accept": 0.9, "adaptation": "low_rank"}
# Straight coordinates allow long steps, which could diverge in a tail that the pilot did not see.
_STRAIGHT: Options = {"target_accept": 0.95}
# On a thin curved ridge, paths turn back across it long before they have moved along it.
_ON_A_RIDGE = _USUAL | {
    "target_accept": 0.96,
    "mindepth": 5,
    "mass_matrix_eigval_cutoff": 1.2,
    "mass_matrix_gamma": 1e-8,
}
_RIDGE_THINNESS, _RIDGE_DIMENSIONS = 1e-4, 20
# The scale of a random curve leaves a slight funnel, in which larger steps diverge. Its start and
# the first state lie on a curved ridge. With so many terms, nutpie's own correlated metric would
# cost more at each step than the model does.
_WITH_CURVES: Options = {"target_accept": 0.98, "mindepth": 4}
_NEAR_NORMAL: Options = {"target_accept": 0.9, "mindepth": 3}
_WITHOUT_FUNNEL: Options = {"target_accept": 0.95}
_CURVES_PILOT: Options = {"target_accept": 0.9, "maxdepth": 6}

# Enough warm-up after a start at the mode. Only a few unknowns have their ridges straightened.
_FEW, _TUNE_FOR_FEW, _TUNE_FOR_EACH_MORE, _TUNE_WITH_CURVES = 12, 350, 25, 500
# The shares of the warm-up that pilots take, and the share of each pilot that is learnt from.
_STRAIGHTENING_PILOT, _WHITENING_PILOTS, _LEARNT_FROM = 0.7, (0.25, 0.35), 0.6
_SHORTEST_PILOT, _DRAWS_FOR_EACH_UNKNOWN = 20, 50
# Chains that disagree by more may be in different modes, which starting afresh would hide.
_MAX_PILOT_R_HAT = 1.1


class WarmedUp:
    """`run()` samples, and sets `target_accept`. `report` is told the share that is done."""

    def __init__(
        self,
        density: Density,
        mode: Mode,
        has_curves: bool,
        settings: Settings,
        rng: np.random.Generator,
        report: Callable[[float], None],
        near_normal: bool = False,
    ) -> None:
        self.target_accept = math.nan
        self._funnel = funnel = OpenFunnel.of(density, mode)
        self._density, self._mode = funnel or density, funnel.mode if funnel else mode
        self._has_curves = has_curves
        self._rng, self._report, self._done = rng, report, 0
        self._options = _USUAL
        enough = _TUNE_FOR_FEW + _TUNE_FOR_EACH_MORE * max(density.size - _FEW, 0)
        if has_curves:
            self._options = _NEAR_NORMAL if near_normal else _WITH_CURVES
            self._options = _WITHOUT_FUNNEL if funnel else self._options
            enough = _TUNE_WITH_CURVES
        elif _is_thin(mode):
            self._options, enough = _ON_A_RIDGE, settings.tune
        shorten = settings.may_shorten and settings.thin == 1
        self.settings = replace(settings, tune=min(settings.tune, enough)) if shorten else settings

    def run(self) -> Drawn:
        """Positions over (chain, draw, element), and each statistic over (chain, draw)."""
        given = {"target_accept": x} if (x := self.settings.target_accept) else {}
        options = self._options
        if self._has_curves:
            coordinates: Coordinates | None = self._whitened()
        elif coordinates := self._straightened(options | given):
            options = _STRAIGHT if options is _USUAL else options
        else:
            self._done = 0  # nothing was learnt, so the whole warm-up is still to come
        options = options | given
        self.target_accept = options["target_accept"]
        left = self.settings.tune - self._done // self.settings.chains
        run = self._sample(coordinates, replace(self.settings, tune=left), options)
        return _undone(self._funnel, *run)

    def _whitened(self) -> Coordinates:
        coordinates = Coordinates(self._mode.position, self._mode.root)
        for pilot in filter(None, map(self._pilot, _WHITENING_PILOTS)):
            draws = np.vstack(list(self._sample(coordinates, pilot, _CURVES_PILOT)[0]))
            coordinates = whitened(coordinates, draws, self._gradients(draws))
        return coordinates

    def _straightened(self, options: Options) -> Coordinates | None:
        size, pilot = self._density.size, self._pilot(_STRAIGHTENING_PILOT)
        if not (
            pilot and 1 < size <= min(_FEW, pilot.chains * pilot.draws / _DRAWS_FOR_EACH_UNKNOWN)
        ):
            return None
        chains = self._sample(None, pilot, options)[0]
        if all(diagnostics(x)[2] < _MAX_PILOT_R_HAT for x in chains.transpose(2, 0, 1)):
            draws = chains.reshape(-1, size)
            with (
                contextlib.suppress(np.linalg.LinAlgError, FloatingPointError),
                np.errstate(all="raise", under="ignore"),
            ):
                return straightened(draws, self._gradients(draws))
        return None

    def _pilot(self, share: float) -> Settings | None:
        length = int(share * self.settings.tune)
        draws = math.ceil(_LEARNT_FROM * length)
        pilot = replace(self.settings, tune=length - draws, draws=draws, thin=1)
        return pilot if length >= _SHORTEST_PILOT else None

    def _gradients(self, draws: Floats) -> Floats:
        return np.array([self._density(x)[1] for x in draws])

    def _sample(
        self, coordinates: Coordinates | None, settings: Settings, options: Options
    ) -> Drawn:
        """Chains start apart in every run, so that R-hat keeps its meaning."""
        routine, size, around = self._density.routine, self._density.size, self._mode
        if coordinates:
            routine, middle = coordinates.routine(routine), np.zeros(size)
            around = Mode(middle, routine.with_gradient(middle)[0], np.eye(size))

        def start(seed: int) -> Floats:
            return around.scatter(routine.with_gradient, np.random.default_rng(seed))

        def report(draws: int) -> None:
            self._report((self._done + draws) / self.settings.total)

        seed = int(self._rng.integers(2**62))
        positions, statistics = run_nutpie(routine, size, start, settings, seed, report, **options)
        self._done += settings.total
        return _undone(coordinates, positions, statistics)


def _undone(change: Coordinates | OpenFunnel | None, positions: Floats, statistics: Any) -> Drawn:
    if change:
        positions, log_volume = change.positions(positions)
        statistics["logp"] = statistics["logp"] - log_volume
    return positions, statistics


def _is_thin(mode: Mode) -> bool:
    sds = np.sqrt(np.diag(mode.covariance))
    if len(sds) > _RIDGE_DIMENSIONS:
        return False
    return bool(np.linalg.eigvalsh(mode.covariance / np.outer(sds, sds))[0] < _RIDGE_THINNESS)

"""`zoo.simulate_data`: data like a model's own, from parameters of one's choosing."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from numpy.typing import ArrayLike

from zoo.arrays import Seed, generator
from zoo.building.draws import Draws
from zoo.building.family import Family
from zoo.building.specification import Specification
from zoo.data.events import Events
from zoo.data.given_revisions import still_adding_up
from zoo.data.levels import indexed
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.errors import InputError, require_known
from zoo.evaluation.calibration.given_values import GivenValues
from zoo.evaluation.calibration.simulating import SIMULATORS, Data, Simulator
from zoo.results.description import Description
from zoo.results.parts import group_parts


def simulate_data(
    model: pm.Model,
    parameters: Mapping[str, ArrayLike] | None = None,
    *,
    seed: Seed = None,
    condition: Callable[[Any], bool] | None = None,
    simulator: str = "model",
) -> Any:
    """Simulate data like a model's own: of the same kind, rows, blanks, units and population.

    Parameters
    ----------
    model : pymc.Model
        Any model with observed variables, from a factory or of your own.
    parameters : dict, optional
        Values by name, as `fit.summary()` names them, or one draw of a posterior. Any that is left
        out is drawn from its prior, unless that is too vague to draw from. One that differs between
        levels takes a dict or a Series by label.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same result. By default each call differs.
    condition : callable, optional
        A function of the simulated data that says whether to keep them, such as
        `lambda data: data.frame["cases"].sum() > 20` to pass over outbreaks that die out.
    simulator : {"model", "gillespie"}, default "model"
        "model" follows the model's likelihood. "gillespie" takes the outbreak from the
        declaration's exact Markov process, and adds the model's noise.

    Returns
    -------
    Outbreak, Panel, Events, DataFrame or dict
        Data that are ready to fit. Their `truth` has the value of every parameter, given or drawn,
        and of those that follow from them, such as `R0`. A study's table has that in
        `attrs["truth"]`. A model with several outbreaks or further data gives a dict: each outbreak
        under its name in `fit.outbreaks`, and each further observed variable's values under its
        own.

    Examples
    --------
    >>> model = models.ode(datasets.load("influenza_boarding_school_1978"), initial={"I": 1})
    >>> fake = zoo.simulate_data(model, {"beta": 1.5, "gamma": 0.5}, seed=1)
    >>> fake.truth["R0"]
    3.0
    """
    described, rng = Description(model), generator(seed)
    require_known("simulator", [simulator], SIMULATORS)
    if condition is not None and not callable(condition):
        raise InputError(
            f"condition is a {type(condition).__name__}. Give a function, like "
            "lambda data: data.frame['cases'].sum() > 20."
        )
    if described.stale:
        raise InputError(
            f"Data can't be simulated from this model, since "
            f"{next(iter(described.stale.values()))}. Build it afresh on the new data."
        )
    given = GivenValues(described, {} if parameters is None else parameters)
    likes = _own_data(model, described)
    simulate = Simulator(model, likes, simulator == "gillespie", condition, given.values)
    given.require_the_rest_drawable()
    simulated = simulate(rng)
    truth = given.with_derived(simulated.truth)
    note = _note(given, simulated.truth)

    def finished(name: str, data: Any) -> Any:
        if isinstance(data, pd.DataFrame):
            data.attrs = {"truth": dict(truth), "notes": (note,)}
        if not isinstance(data, Outbreak | Panel | Events):
            return data
        data = data._each(copy.copy) if isinstance(data, Panel) else copy.copy(data)
        groups: Mapping[Any, Any] = data if isinstance(data, Panel) else {None: data}
        family = simulate.families.get(name)
        parts = group_parts(family) if family else {}
        for label, rows in groups.items():
            if not isinstance(rows, Outbreak):
                continue
            if family:
                own = parts.get(label) if parts else family
                rows.frame = _simulated_part(rows.frame.copy(), own) if own else rows.frame * np.nan
            else:
                _clear_real_counts(rows, label, simulate.columns[name])
            rows.notes, rows.as_published, rows._incomplete = (note,), None, None
            rows._history = still_adding_up(rows._history, rows.frame)
        data.truth = dict(truth)
        return data

    if isinstance(simulated.data, dict):
        return {name: finished(name, data) for name, data in simulated.data.items()}
    return finished(next(iter({**simulate.families, **simulate.columns})), simulated.data)


def _own_data(model: pm.Model, described: Description) -> dict[str, Data]:
    """What each outbreak's block was given or, with no outbreak, what the factory was."""
    found: dict[str, Any] = {name: x.timeline.given for name, x in described.families.items()}
    if found or not (call := Specification.of(model)):
        return found
    data = [x for x in call.arguments.values() if isinstance(x, Outbreak | Panel | Events)]
    return {"": data[0]} if len(data) == 1 else {}


def _clear_real_counts(data: Outbreak, label: Any, columns: Mapping[str, Any]) -> None:
    """Real counts beside simulated ones would mislead the next model that is fitted to them."""
    frame = data.frame.copy()
    # A user's own likelihood may read other columns as covariates, so those stay.
    names = {x if label is None else indexed(x, label): x for x in frame}
    for old in columns.values():
        if name := names.get(old.name):
            frame[name] = frame[name].where(frame.index.isin(old.index) | _leading(frame, old))
    data.frame = frame


def _leading(frame: Any, modelled: Any) -> Any:
    """The rows before those that are modelled, which may give the state at time 0."""
    return frame.index < modelled.index[0]


def _simulated_part(frame: Any, family: Family) -> Any:
    names = [column.name for column in family.columns]
    if not set(names) <= set(frame):  # it sees only a total, and has written out what that implies
        declared = family.compartments
        return frame[[x for x in frame if x in (*declared.names, *declared.flow_names)]]
    # How many a survey tested is its design, and no outcome.
    names += [x.noise.tested_column for x in family.columns if x.noise and x.noise.is_survey]
    names += family.covariates
    leading = _leading(frame, family.observed)
    for name in frame.columns.difference(names):
        frame[name] = frame[name].where(leading & (name in family.compartments.names))
    return frame[[x for x in frame if x in names or frame[x].notna().any()]]


def _note(given: GivenValues, truth: Draws) -> str:
    def shown(names: list[str]) -> str:
        return ", ".join(f"{x} = {truth[x][0]:.4g}" if np.ndim(truth[x]) == 1 else x for x in names)

    note = "These data are simulated"
    note += f", with {shown(list(given.values))}." if given.values else "."
    return note + f" Drawn from the prior: {shown(given.left_out)}." * bool(given.left_out)

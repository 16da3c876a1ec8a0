"""Which models suit an outbreak, how each is to be called, and why the others do not."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pymc as pm

from zoo import catalogue
from zoo.building.columns import as_rows
from zoo.building.restating import spelt_out
from zoo.data.events import Events
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.data.row_lengths import MAX_BINS
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError, positive_number, require_known, warn
from zoo.parallel.jobs import describe
from zoo.results.description import Description
from zoo.words import listed

type Factory = Callable[..., pm.Model]
type Factories = Iterable[str | Factory] | Mapping[str, Factory] | None

# These say something of the outbreak itself, so a model that ignored one would be misleading.
_BINDING = ("compartments", "initial", "observe", "noise", "reporting", "time_zero", "priors")


@dataclass(frozen=True, eq=False)
class Candidate:
    """One call of a factory."""

    factory: Factory
    data: Outbreak | Panel | Events
    keywords: dict[str, Any]
    notes: tuple[str, ...] = ()  # how the call differs from what the user gave
    unused: tuple[str, ...] = ()  # the user's priors of parameters that it lacks
    is_slow: bool = False

    def __call__(self) -> pm.Model:
        return self.factory(self.data, **self.keywords)


@dataclass
class Choice:
    candidates: dict[str, Candidate] = field(default_factory=dict)  # the quick ones first
    unsuited: dict[str, str] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)


def choose(
    data: Outbreak | Panel | Events, factories: Factories, options: Mapping[str, Any]
) -> Choice:
    """Every model is built here, so that bad input is refused before any is sampled."""
    unit = None if isinstance(data, Events) else as_rows(data).unit
    choice = Choice()
    found = _factories(factories, choice)
    keywords = (x for factory in found.values() for x in list(_parameters(factory).values())[1:])
    taken = [x.name for x in keywords if x.kind is not x.VAR_KEYWORD]
    require_known("option", options, dict.fromkeys([*taken, *_BINDING, "until"]))
    options = {key: x for key, x in options.items() if x is not None}
    if "priors" in options:
        options["priors"] = spelt_out(options["priors"])
    with warnings.catch_warnings(action="ignore"):  # each is built again when it is fitted
        for name, factory in found.items():
            _add(choice, name, factory, data, options)
    if not choice.candidates:
        reasons = "".join(
            f"\n- {name}: {x}" for name, x in (choice.unsuited | choice.failed).items()
        )
        raise InputError(f"No model suits these data and options. What each one needs:{reasons}")
    _require_used(options, choice.candidates, data)
    if unit not in ("day", None) and "priors" not in options:
        warn(
            f"Time is in {unit}s, but the default priors suit rates per day, so a model may "
            "lose for its priors alone. Give priors (--prior), or fit data.with_rates_per('day')."
        )
    choice.candidates = dict(sorted(choice.candidates.items(), key=lambda item: item[1].is_slow))
    return choice


def _require_used(
    options: Mapping[str, Any], candidates: Mapping[str, Candidate], data: Outbreak | Panel | Events
) -> None:
    """An option or a prior that reaches no model would be ignored in silence."""
    calls, those = candidates.values(), f"the models that suit these data ({listed(candidates)})"
    for key in options:
        cuts_events = key == "until" and isinstance(data, Events)
        if not (cuts_events or any(key in x.keywords for x in calls)):
            raise InputError(f"{key} was given, but none of {those} takes it. Leave it out.")
    for name in options.get("priors", ()):
        if all(name in x.unused for x in calls):
            raise InputError(
                f"priors gives {name!r}, but none of {those} has such a parameter. Check its "
                "spelling."
            )


def _factories(given: Factories, choice: Choice) -> dict[str, Factory]:
    if given is None:
        found = {}
        for name in catalogue.entries():
            try:
                found[name] = catalogue.find_factory(name)
            except Exception as error:  # another package's may be broken
                choice.failed[name] = describe(error)
        return found | {name: x for name, x in catalogue.defined.items() if name not in found}
    if isinstance(given, Mapping):
        named = list(given.items())
    else:
        each = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        named = [(x if isinstance(x, str) else getattr(x, "__name__", None), x) for x in each]
    found = {name: catalogue.find_factory(x) if isinstance(x, str) else x for name, x in named}
    usable = (isinstance(name, str) and name and callable(x) for name, x in found.items())
    if not named or len(found) < len(named) or not all(usable):
        raise InputError(
            "factories must list functions of the data or their names, each once, like ['ode', "
            "my_model]. To name them yourself, give a map like {'mine': my_model}."
        )
    return found


def _add(
    choice: Choice,
    name: str,
    factory: Factory,
    data: Outbreak | Panel | Events,
    options: Mapping[str, Any],
) -> None:
    def attempt[T](label: str, work: Callable[[], T]) -> T | None:
        try:
            return work()
        except InputError as error:
            choice.unsuited[label] = str(error)
        except Exception as error:  # a fault in one factory costs no other its turn
            choice.failed[label] = describe(error)
        return None

    for label, call in (attempt(name, lambda: _calls(name, factory, data, options)) or {}).items():
        if built := attempt(label, lambda call=call: _built(call, options)):  # type: ignore[misc]
            choice.candidates[label] = built


def _calls(
    name: str, factory: Factory, given: Outbreak | Panel | Events, options: Mapping[str, Any]
) -> dict[str, Candidate]:
    takes, data, notes = _parameters(factory), given, []
    own = {key: x for key, x in options.items() if key in takes or _is_open_ended(factory)}
    binding = list(_BINDING)
    if isinstance(given, Events) and not _takes_events(factory, given, own):
        data = _by_row(given, options.get("until"))
        own.pop("until", None)
        notes.append(f"It sees the removals by row, up to time {data.frame.index[-1]:g}.")
    elif isinstance(given, Events):
        binding.append("until")  # or it would take the outbreak to be over
    if lacking := [key for key in binding if key in options and key not in own]:
        raise InputError(f"It takes no {lacking[0]}=, which was given.")
    shared = _defaults(factory, given, data)
    if options.keys() & {"time_zero", "initial"} or _gives_initial(options):
        shared.pop("initial", None)
    usual = takes["priors"].default if "priors" in takes else None
    calls: dict[str, Candidate] = {}
    for variant in _variants(factory, data):
        keywords = shared | dict(variant) | own
        if "priors" in keywords:
            layers = (usual, variant.get("priors"), own.get("priors"))
            keywords["priors"] = {
                k: x for m in layers if isinstance(m, Mapping) for k, x in m.items()
            }
        if all(keywords != x.keywords for x in calls.values()):
            structure = _structure_name(keywords.get("compartments"))
            label = f"{name}:{structure}" if structure else name
            label = f"{label} ({len(calls) + 1})" if label in calls else label
            calls[label] = Candidate(factory, data, keywords, tuple(notes))
    return calls


def _variants(factory: Factory, data: Outbreak | Panel | Events) -> Sequence[Mapping[str, Any]]:
    suits = getattr(factory, "suits", None)
    answer = suits(data) if suits else None
    if answer is None or isinstance(answer, bool | np.bool_):
        answer = [{}] if answer is None or answer else []
    if not isinstance(answer, list | tuple) or not all(isinstance(x, Mapping) for x in answer):
        raise TypeError(f"suits gave {answer!r}. It must give True, False or a list of keywords.")
    if not answer:
        raise InputError("It says that these data don't suit it.")
    return answer


def _built(call: Candidate, options: Mapping[str, Any]) -> Candidate:
    """The call, less the priors that its model has no place for."""
    try:
        model = call()
    except InputError as error:
        priors, users = call.keywords.get("priors", {}), options.get("priors", {})
        kind, name = error._unknown or ("", "")
        unused = [name] if kind == "parameter" and name in users.keys() & priors.keys() else []
        dropped = [*unused, *(x for x in error._displaced if x in priors and x not in users)]
        if not dropped:
            raise
        kept = {key: x for key, x in priors.items() if key not in dropped}
        notes = [f"It has no {x}, so that prior was not used." for x in unused]
        changed = replace(
            call,
            keywords=call.keywords | {"priors": kept},
            notes=(*call.notes, *notes),
            unused=(*call.unused, *unused),
        )
        return _built(changed, options)
    if not isinstance(model, pm.Model):
        raise TypeError(f"It returned a {type(model).__name__}, and not a pm.Model.")
    families = Description(model).families.values()
    return replace(call, is_slow=any(x.pointwise == "estimated" for x in families))


def _by_row(events: Events, until: object) -> Outbreak:
    """The removals up to `until`. Without one the outbreak is over, which rows of zeros show."""
    rows = events.binned().frame
    first, last = int(rows.index[0]), int(rows.index[-1])
    last = (
        last + math.ceil(len(rows) / 2) if until is None else int(positive_number("until", until))
    )
    if not first < last <= first + 2 * MAX_BINS:
        raise InputError(f"Time {first - 1} to {last} is too few rows or too many. Check until.")
    return Outbreak(rows.reindex(range(first, last + 1), fill_value=0), events.population)


def _takes_events(factory: Factory, events: Events, keywords: Mapping[str, Any]) -> bool:
    """Whether it takes the times as they are. Its signature says so, or else a trial does."""
    first = next(iter(_parameters(factory).values()), None)
    if first and first.annotation is not first.empty:
        return "Events" in str(first.annotation)
    try:
        factory(events, **keywords)
    except Exception:  # whatever is wrong with the counts too will be seen with them
        return False
    return True


def _defaults(
    factory: Factory, given: Outbreak | Panel | Events, data: Outbreak | Panel | Events
) -> dict[str, Any]:
    """What the data settle, so that the models explain the same numbers.

    Nothing that the factory has settled for itself is changed, be it by a default or a `partial`.
    """
    if isinstance(data, Events):
        return {}
    found: dict[str, Any] = {}
    if isinstance(given, Events) and given.removal_times[0] > 0:
        found["initial"] = {"I": 1}
    elif len(data) > 1 and data.frame.iloc[0].reindex(["S", "I"]).notna().all():
        found["initial"] = "first_row"
    bound = getattr(factory, "keywords", {})
    usual = {key: x.default for key, x in _parameters(factory).items() if key not in bound}
    if usual.get("initial", "") is not None or "time_zero" in bound:
        found.clear()
    if _structure_name(usual.get("compartments")) == "SIR":

        def counted(declared: Compartments) -> int:
            return len({*declared.names, *declared.flow_names} & set(data.frame))

        best = max(map(catalogue.find_structure, catalogue.STRUCTURES), key=counted)
        if counted(best) > counted(usual["compartments"]):
            found["compartments"] = best
    return found


def _gives_initial(options: Mapping[str, Any]) -> bool:
    return any(str(name).startswith("initial_") for name in options.get("priors", ()))


def _structure_name(declared: object) -> str | None:
    return next((x for x in catalogue.STRUCTURES if catalogue.find_structure(x) == declared), None)


def _parameters(factory: Factory) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(factory).parameters


def _is_open_ended(factory: Factory) -> bool:
    return any(x.kind is x.VAR_KEYWORD for x in _parameters(factory).values())

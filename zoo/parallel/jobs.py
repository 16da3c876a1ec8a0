"""Fits that run anywhere, are saved as they finish, and are not repeated once saved.

Only the caller's process touches the folder, so workers need no shared disk.
"""

import contextlib
import inspect
import math
import os
import pickle
import tempfile
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
import pymc as pm

from zoo.arrays import Seed, generator
from zoo.errors import InputError, ZooWarning, require_known, warn
from zoo.files import write_whole
from zoo.inference.choice import SAMPLERS
from zoo.inference.given_steps import GivenSteps
from zoo.inference.settings import USUAL, Settings
from zoo.parallel.executors import run_all
from zoo.parallel.identity import file_names, fingerprint, own_seed
from zoo.parallel.processes import OutOfTime
from zoo.parallel.worker import Outcome, portable
from zoo.results import storage
from zoo.results.fitted import Fit, load
from zoo.results.fitting import fit
from zoo.results.step_choice import given_steps
from zoo.words import listed

_FINGERPRINT = "fingerprint"  # an attribute of the saved tree


@dataclass(frozen=True)
class Job:
    """`build` makes a model. `keep` takes its fit and a seed, and gives the job's result."""

    build: Callable[..., "pm.Model | Ready"]
    keep: Callable[[Any, int], Any]
    is_seeded: bool = False  # whether `build` is given a seed


@dataclass(frozen=True)
class Ready:
    """What a job may build in place of a model. It needs no fit, and goes straight to `keep`."""

    result: Any


class _NothingToFit(InputError):
    """Options were given for fits that won't be made. One such error stops every job."""


@dataclass
class _Done:
    resumed: bool = False
    kept: bytes | None = None  # pickled, to be opened once no thread is building a model
    error: Exception | None = None
    file: bytes | None = None
    problems: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Task:
    job: Job
    sampling: dict[str, Any]
    seed: int
    has_users_seed: bool  # if not, any earlier run without one can be resumed
    saving: bool
    saved: str | None  # the fingerprint of the fit on disk
    given: tuple[str, ...]  # the sampling options that the caller named

    def __call__(self) -> _Done:
        model, done = self.build(), _Done()
        if isinstance(model, Ready):
            return self.without_a_fit(model)
        mark = self.fingerprint(model) if self.saving else None
        if mark and mark == self.saved:
            return _Done(resumed=True)
        result = fit(model, seed=self.seed, progress=False, **self.sampling)
        done.problems = tuple(result.problems)
        if self.saving:
            done.file = _as_file(result, mark)
        try:
            done.kept = cloudpickle.dumps(self.keep(result))
        except Exception as error:  # the fit is still worth saving
            done.error = portable(error)
        return done

    def build(self) -> Any:
        return self.job.build(self.seed) if self.job.is_seeded else self.job.build()

    def without_a_fit(self, ready: Ready) -> _Done:
        if self.given:
            raise _NothingToFit(
                f"There is no model to sample, so {listed(self.given)} would do nothing: the "
                "function does its own fitting. Set the sampling inside it, or return a model."
            )
        if self.saving:
            raise _NothingToFit(
                "out keeps the fits of models, and this function does its own fitting, so a rerun "
                "could not tell whether it had changed. Leave out out, and save the table."
            )
        kept = self.keep(ready.result)
        return _Done(kept=cloudpickle.dumps(kept), problems=tuple(getattr(kept, "problems", ())))

    def fingerprint(self, model: pm.Model) -> str | None:
        with contextlib.suppress(InputError):  # saving it will give the reason
            return fingerprint(model, self.sampling, self.seed if self.has_users_seed else None)
        return None

    def is_saved(self) -> bool:
        """Asked in the caller's process, of a task that no worker had time to look at."""
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            return bool(self.saved) and self.fingerprint(self.build()) == self.saved
        return False

    def keep(self, result: Any) -> Any:
        return self.job.keep(result, own_seed(self.seed, "keep"))


def whole_fit(result: Fit, seed: int) -> Fit:
    """For a `Job` that keeps everything."""
    return result


def run_jobs(
    jobs: Mapping[str, Job],
    sampling: Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None,
    seed: Seed,
    executor: Executor | None,
    workers: int | None,
    progress: bool,
    seconds: float = math.inf,
    prefix: str = "",
) -> dict[str, Outcome]:
    """Each job's result or error, with its warnings apart from the fit's own `problems`.

    Files in `out` begin with the `prefix`, so that runs with the same names can share it.
    """
    settings, root = sampling_settings(sampling, out), int(generator(seed).integers(2**62))
    paths = {} if out is None else _paths(out, jobs, prefix)
    tasks = {
        name: _Task(
            job,
            settings,
            own_seed(root, name),
            has_users_seed=seed is not None,
            saving=out is not None,
            saved=_saved_fingerprint(paths.get(name)),
            given=tuple(sampling),
        )
        for name, job in jobs.items()
    }
    outcomes = {}
    running = run_all(tasks, executor, workers, "Fits" if progress else None, seconds)
    with contextlib.closing(running):
        for name, outcome in running:
            if isinstance(outcome.error, _NothingToFit):
                raise InputError(str(outcome.error))
            outcomes[name] = outcome
            if outcome.value and outcome.value.file:
                _write(outcome, paths[name])
    for name, outcome in outcomes.items():
        if isinstance(outcome.error, OutOfTime) and tasks[name].is_saved():
            outcomes[name] = Outcome(_Done(resumed=True))
    return {name: _opened(outcomes.pop(name), tasks[name], paths.get(name)) for name in jobs}


def pass_on_warnings(name: str, outcome: Outcome) -> None:
    for message, category in outcome.warned:
        if issubclass(category, ZooWarning):
            warn(f"{name}: {message}")
        else:
            kind = category if category.__module__ == "builtins" else UserWarning
            warnings.warn(f"{name}: {message}", kind, stacklevel=3)


def describe(error: Exception) -> str:
    is_ours = isinstance(error, InputError | OutOfTime)
    return str(error) if is_ours else f"{type(error).__name__}: {error}"


def sampling_settings(sampling: Mapping[str, Any], out: object = None) -> dict[str, Any]:
    """Every option of `zoo.fit`, checked before any fit starts. `out` is where fits are kept."""
    keywords = inspect.signature(fit).parameters
    defaults = {k: x.default for k, x in keywords.items() if k not in ("model", "seed", "progress")}
    require_known("sampling option", sampling, defaults)
    settings = defaults | {"cores": 1} | USUAL | dict(sampling)
    require_known("sampler", [settings["sampler"]], SAMPLERS)
    sizes_in(settings)
    given = steps_in(settings)
    if given and given.is_made:
        raise InputError(
            "step was made for one model, but each fit has a model of its own. Give its class, "
            "or a function such as lambda: zoo.steps.RandomWalk(sweeps=1)."
        )
    if given and given.is_editable and out is not None:
        raise InputError(
            "A step of your own can't go with out, which would not notice that it had been "
            "edited. Leave one of them out."
        )
    return settings


def sizes_in(settings: Mapping[str, Any]) -> Settings:
    sizes = {key: settings[key] for key in ("draws", "tune", "chains", "cores", "target_accept")}
    return Settings.checked(**sizes, progress=False)


def steps_in(settings: Mapping[str, Any]) -> GivenSteps | None:
    return given_steps(*(settings[x] for x in ("sampler", "step", "step_options", "target_accept")))


def writable_folder(out: str | os.PathLike[str]) -> Path:
    try:
        folder = Path(out).expanduser()
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, TypeError):
        raise InputError(
            f"out is {str(out)!r}, which is not a folder that can be written to. Choose another."
        ) from None
    return folder


def _paths(out: str | os.PathLike[str], jobs: Mapping[str, Job], prefix: str) -> dict[str, Path]:
    folder, files = writable_folder(out), file_names([prefix + name for name in jobs])
    return {name: folder / files[prefix + name] for name in jobs}


def _saved_fingerprint(path: Path | None) -> str | None:
    """The whole file is read, so that a damaged one is fitted again."""
    try:
        return storage.read(path).idata.attrs.get(_FINGERPRINT) if path else None
    except storage.ForeignFileError:
        raise InputError(
            f"A fit would replace {str(path)!r}, which zoo did not write. Move it, or choose "
            "another out."
        ) from None
    except (InputError, OSError):
        return None


def _as_file(result: Fit, mark: str | None) -> bytes | None:
    result.idata.attrs[_FINGERPRINT] = mark or ""
    try:
        with tempfile.TemporaryDirectory() as folder:
            result.save(path := Path(folder, "fit.nc"))
            return path.read_bytes()
    except Exception as error:  # the fit is still worth returning
        warn(f"It was not saved, so a rerun will fit it again. {describe(error)}")
        return None
    finally:
        del result.idata.attrs[_FINGERPRINT]


def _write(outcome: Outcome, path: Path) -> None:
    try:
        write_whole(path, outcome.value.file)
    except OSError as error:
        message = f"It was not saved to {path}, so a rerun will fit it again: {error.strerror}."
        outcome.warned.append((message, ZooWarning))
    outcome.value.file = None


def _opened(outcome: Outcome, task: _Task, path: Path | None) -> Outcome:
    done: _Done | None = outcome.value
    if done is None:
        return outcome
    opened = Outcome(error=done.error)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            if done.resumed and path:
                result = load(path)
                if result.model is None:  # no factory built it
                    result = load(path, model=task.build())
                result.idata.attrs.pop(_FINGERPRINT, None)
                done.problems = tuple(result.problems)
                opened.value = task.keep(result)
            elif done.kept:
                opened.value = pickle.loads(done.kept)
        except Exception as error:  # one failure loses nothing else
            opened.error = error
    warned = [*outcome.warned, *((str(item.message), item.category) for item in caught)]
    # An ensemble's problems begin with the name of the member, which warned without it.
    said = {*done.problems, *(x.partition(": ")[2] for x in done.problems if ": " in x)}
    opened.warned = [item for item in dict.fromkeys(warned) if item[0] not in said]
    return opened

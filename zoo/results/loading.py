"""Making a fit again from the file that `Fit.save` wrote."""

import os
from typing import Any

import pymc as pm

from zoo.building.specification import WRONG_FORM, Specification
from zoo.errors import InputError, warn
from zoo.results import storage
from zoo.results.sameness import require_sampled


def restore(fit: Any, path: str | os.PathLike[str], model: pm.Model | None) -> None:
    """Fill in an empty `Fit`, with the user's `model` or else the one that the file describes."""
    saved = storage.read(path)
    fit._tree, fit.problems, fit._seed = saved.idata, saved.problems, saved.seed
    fit._adopt(model)
    if model is not None:
        require_sampled(fit._description, saved)
    elif saved.specification:
        _build_again(fit, saved, f"The specification in {str(path)!r}")
    fit._as_saved = saved.specification, saved.signature
    for problem in fit.problems:
        warn(problem)


def _build_again(fit: Any, saved: storage.Saved, what: str) -> None:
    call = Specification.from_json(saved.specification, what)
    try:
        fit._adopt(call.build())
        if saved.signature:
            require_sampled(fit._description, saved)
    except InputError as error:
        fit._adopt(None)
        warn(
            f"The draws were loaded, but their model could not be built again. {error} If it "
            "is a factory of your own, define or import it, as it was, before loading."
        )
    except WRONG_FORM as error:
        raise InputError(
            f"{what} has arguments that {call.factory} can't take: {error!r}. Restore a copy, "
            "or open the draws alone with arviz.from_netcdf."
        ) from error

"""Many values of a model's variables at once, and tensors evaluated on them."""

import functools
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.replace import vectorize_graph
from pytensor.scalar import Second

from zoo._pymc import CheckParameterValue, constant_fold, support_point
from zoo.arrays import Floats
from zoo.compile.graphs import UNCOMPILED, needed_by, substituted, without_c
from zoo.compile.ops import KernelOp, Tensor
from zoo.errors import InputError

_AT_ONCE = 1000  # draws, which bounds the memory that a large intermediate value takes


class Draws(Mapping[str, Floats]):
    """Many values of a model's variables, as a read-only dict of arrays.

    Parameters
    ----------
    values : dict
        Arrays by variable name, whose first axis counts the draws.
    count : int
        The number of draws. It is kept as `count`.

    Examples
    --------
    >>> draws = zoo.blocks.Draws({"beta": np.array([0.4, 0.5, 0.6])}, 3)
    >>> draws["beta"]
    array([0.4, 0.5, 0.6])
    """

    def __init__(self, values: Mapping[str, Any], count: int) -> None:
        self._values, self.count = dict(values), count

    @classmethod
    def of(cls, posterior: xr.Dataset) -> "Draws":
        """Put the chains of a posterior end to end.

        Parameters
        ----------
        posterior : xarray.Dataset
            Variables over `chain` and `draw`, such as `fit.idata["posterior"].to_dataset()`.

        Returns
        -------
        Draws
            The draws of all the chains.

        Examples
        --------
        >>> import xarray as xr
        >>> posterior = xr.Dataset({"beta": (("chain", "draw"), np.ones((4, 100)))})
        >>> zoo.blocks.Draws.of(posterior).count
        400
        """
        count = posterior.sizes["chain"] * posterior.sizes["draw"]
        ordered = posterior.transpose("chain", "draw", ...)
        flat = {str(name): x.values.reshape(count, *x.shape[2:]) for name, x in ordered.items()}
        return cls(flat, count)

    def take(self, places: Any) -> "Draws":
        """Choose some of the draws.

        Parameters
        ----------
        places : slice or array
            Which draws, as positions or as a mask.

        Returns
        -------
        Draws
            Those draws of every variable.

        Examples
        --------
        >>> draws = zoo.blocks.Draws({"beta": np.array([0.4, 0.5, 0.6])}, 3)
        >>> draws.take([0, 2])["beta"]
        array([0.4, 0.6])
        """
        return Draws(
            {name: x[places] for name, x in self.items()}, np.arange(self.count)[places].size
        )

    def once[T](self, key: Hashable, work: Callable[[], T]) -> T:
        """Do some work on these draws, or take its result if that was kept.

        The draws that a `Fit` hands to a family keep each result. Others do the work every time.

        Parameters
        ----------
        key : hashable
            What the result is kept under.
        work : callable
            A function of no arguments.

        Returns
        -------
        object
            What `work` returns.

        Examples
        --------
        >>> draws = zoo.blocks.Draws({"gamma": np.array([0.25, 0.5])}, 2)
        >>> draws.once("periods", lambda: 1 / draws["gamma"])
        array([4., 2.])
        """
        return work()

    def is_kept(self, key: Hashable) -> bool:
        """Say whether `once` has kept a result.

        Parameters
        ----------
        key : hashable
            What the result would be kept under.

        Returns
        -------
        bool
            It is always False for draws that are not a fit's.

        Examples
        --------
        >>> zoo.blocks.Draws({}, 1).is_kept("periods")
        False
        """
        return False

    def __getitem__(self, name: str) -> Floats:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


class KeptDraws(Draws):
    """Those of a fit. Neither they nor its families can change, so results may be kept."""

    def __init__(self, values: Mapping[str, Any], count: int) -> None:
        super().__init__(values, count)
        self._kept: dict[Hashable, Any] = {}

    def once[T](self, key: Hashable, work: Callable[[], T]) -> T:
        if key not in self._kept:
            self._kept[key] = work()
        return cast(T, self._kept[key])

    def is_kept(self, key: Hashable) -> bool:
        return key in self._kept


class Evaluator:
    """A function from draws to the values of any tensors of a model.

    Call it with `Draws`. It returns a list with an array for each of `outputs`, whose first axis
    counts the draws. A family that reaches its tensors in this way stays right after `pm.do`, and
    inside a sub-model.

    Parameters
    ----------
    outputs : list of tensors
        What to evaluate.
    model : pymc.Model, optional
        By default, the model in context.
    inputs : list or dict, optional
        The variables that the draws are of, or a dict from each to its name in the draws. By
        default they are the model's free variables.
    known : dict, optional
        Tensors to put in the place of variables. Without `inputs`, each observed variable is also
        replaced by its values.

    Examples
    --------
    >>> with pm.Model():
    ...     period = zoo.blocks.Evaluator([1 / pm.LogNormal("gamma", -1, 1)])
    >>> period(zoo.blocks.Draws({"gamma": np.array([0.25, 0.5])}, 2))
    [array([4., 2.])]
    """

    def __init__(
        self,
        outputs: Sequence[Tensor],
        model: pm.Model | None = None,
        inputs: Sequence[Tensor] | Mapping[Tensor, str] | None = None,
        known: Mapping[Tensor, Tensor] | None = None,
    ) -> None:
        self.outputs, self.known = [pt.as_tensor(output) for output in outputs], dict(known or {})
        if inputs is None:
            root = pm.modelcontext(model).root
            inputs = root.free_RVs
            self.known = with_observed(root, self.known)
        names = inputs if isinstance(inputs, Mapping) else {x: x.name for x in inputs}
        upstream = needed_by(self.outputs, [*names, *self.known])
        self.inputs = {x: names[x] for x in upstream if x in names and x not in self.known}
        # A kernel's outputs may differ in shape between draws, unless its signature says not.
        computed = (x.owner.op for x in upstream if x.owner and x not in names)
        self._stacks = all(
            hasattr(op, "gufunc_signature") for op in computed if isinstance(op, KernelOp)
        )

    @functools.cached_property
    def _function(self) -> Any:
        slots = {x: x.type() for x in self.inputs}
        outputs = substituted(self.outputs, self.known | slots, _rejecting)
        if self._stacks and slots:
            slots = {
                x: pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in slots.values()
            }
            outputs = substituted(vectorize_graph(outputs, slots), {}, _broadcasting)
        return pytensor.function(
            list(slots.values()), outputs, mode=UNCOMPILED, on_unused_input="ignore"
        )

    def __call__(self, draws: Draws) -> list[Floats]:
        if absent := sorted(name for name in self.inputs.values() if name not in draws):
            raise InputError(f"There is no value for {', '.join(absent)}. Give one for each.")
        given = [np.asarray(draws[name], x.dtype) for x, name in self.inputs.items()]
        places: Sequence[Any] = range(draws.count)
        if self._stacks:
            places = [slice(i, i + _AT_ONCE) for i in range(0, draws.count or 1, _AT_ONCE)]
        with np.errstate(all="ignore"):
            batches = [self._function(*(x[place] for x in given)) for place in places]
        results = []
        for output, first, *rest in zip(self.outputs, *batches, strict=True):
            if not self._stacks:
                results.append(np.stack([first, *rest]))
            elif first.ndim > output.ndim:
                results.append(np.concatenate([first, *rest]))
            else:  # it is the same for every draw
                results.append(np.broadcast_to(first, (draws.count, *first.shape)))
        return results


def with_observed(model: pm.Model, known: Mapping[Tensor, Tensor]) -> dict[Tensor, Tensor]:
    """`known`, and the values of each observed variable."""
    values = substituted([model.rvs_to_values[rv] for rv in model.observed_RVs], known)
    return dict(zip(model.observed_RVs, values, strict=True)) | dict(known)


def _rejecting(node: Any, inputs: list[Tensor]) -> list[Tensor] | None:
    """A log-density is -inf, and no error, where a parameter is out of bounds."""
    if isinstance(node.op, CheckParameterValue) and node.op.can_be_replaced_by_ninf:
        return [pt.switch(pt.all(inputs[1:]), inputs[0], -np.inf)]
    return None


def _broadcasting(node: Any, inputs: list[Tensor]) -> list[Tensor] | None:
    """Uncompiled, `ones_like` and its kin call Python for each element, and `where` doesn't."""
    if isinstance(getattr(node.op, "scalar_op", None), Second):
        like, value = inputs
        return [pt.switch(pt.eq(like, like), value, value)]
    return None


def prior_draws(
    model: pm.Model,
    count: int,
    rng: np.random.Generator,
    known: Mapping[Tensor, Tensor] | None = None,
) -> Draws:
    """Draws from the prior of each parameter whose prior is proper and depends on no other.

    `known` replaces tensors that their priors are written with.
    """
    values = {}
    for variable in model.free_RVs:
        if set(needed_by(variable.owner.inputs)) & set(model.free_RVs):
            continue
        if hasattr(variable.owner.op, "law"):  # a hidden outbreak is no parameter, and has no prior
            continue
        try:
            with np.errstate(all="ignore"), without_c():
                many = change_dist_size(variable, (count,), expand=True)
                many = substituted([many], known)[0] if known else many
                values[variable.name] = pm.draw(many, random_seed=rng, mode=UNCOMPILED)
        except (RuntimeError, InputError):  # the prior is improper
            continue
    return Draws(values, count)


def starting_values(model: pm.Model) -> Draws:
    """One draw, in which each free variable is where PyMC would start it."""
    start: dict[str, Any] = {}
    free = model.root.free_RVs
    for rv in (x for x in needed_by(free) if x in free):  # each after those that it depends on
        point, known = support_point(rv), {}
        if rv in needed_by([point]):  # for its shape alone
            known[rv] = pt.zeros(constant_fold(tuple(rv.shape), False), rv.dtype)
        (start[rv.name],) = Evaluator([point], model.root, known=known)(Draws(start, 1))
    return Draws(start, 1)

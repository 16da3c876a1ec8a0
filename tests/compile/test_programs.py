"""A program gives what PyTensor's own Python gives, and declines whatever it might not."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.raise_op import Assert

from tests.examples import kikwit_model
from tests.release import cases
from zoo.compile import program_kernel
from zoo.compile.density import Density
from zoo.compile.function import CompiledFunction
from zoo.compile.graphs import UNCOMPILED, data_behind
from zoo.compile.layout import Layout
from zoo.compile.prepared import Prepared, prepared
from zoo.compile.program import MAX_WORK, interpreter

DATA = np.random.default_rng(0).normal(size=(4, 6))
NAMES = """exp log sqrt abs floor sin cos tanh sigmoid softplus log1mexp log1p expm1 gammaln psi erf
    erfc erfcx erfinv erfcinv sqr neg reciprocal sign isnan isinf ones_like"""
PAIRS = "add mul sub true_div pow maximum minimum lt le gt ge eq neq"
EACH = {name: lambda x, y, f=getattr(pt, name): f(x) for name in NAMES.split()}  # noqa: B008
EACH |= {name: getattr(pt, name) for name in PAIRS.split()}
EACH |= {
    "switch": lambda x, y: pt.switch(x, y, 2 * x),
    "clip": lambda x, y: pt.clip(x, y, 1.0),
    "truths": lambda x, y: ((x > 0) & ~(y > 1) | (x < y)).astype("float64"),
    "to truth": lambda x, y: x.astype(bool),
    "log of a sum": lambda x, y: pt.special.logsumexp(pt.stack([x, y]), axis=0),
    "square": lambda x, y: x**2,
    "many terms": lambda x, y: pt.add(*[x, y] * 15),
}
ARRAYS = {
    "sum": lambda x: x.sum(),
    "sum down": lambda x: x.sum(axis=0),
    "sum across": lambda x: x.sum(axis=1),
    "sum of two axes": lambda x: (x[:, :, None] * DATA[0]).sum(axis=(0, 2)),
    "sum of none": lambda x: x[:0].sum(axis=0) + x[0],
    "sum of one": lambda x: x[:1].sum(axis=0),
    "largest": lambda x: x.max(axis=0) * x.min(),
    "product": lambda x: x.prod(axis=1),
    "all and any": lambda x: (x > -1).all(axis=0) + 2.0 * (x > 1).any(axis=0),
    "log of a sum": lambda x: pt.special.logsumexp(500 * x, axis=0),
    "log of all": lambda x: pt.special.logsumexp(x),
    "shares down": lambda x: pt.special.softmax(x, axis=0),
    "shares across": lambda x: pt.special.softmax(x, axis=1),
    "running down": lambda x: x.cumsum(axis=0),
    "running across": lambda x: x.cumprod(axis=1),
    "running through": lambda x: x.cumsum(),
    "slices": lambda x: x[::-1, 1:3] * x[:, ::2] - x[0, 1],
    "repeated rows": lambda x: x[[0, 2, 2, 1, 2]] ** 3,
    "pairs": lambda x: x[[0, 1, 1], [3, 0, 0]] ** 3,
    "masked": lambda x: x[DATA[:3, :4] > 0],
    "set": lambda x: x[1:, 0].set(x[0, :2] ** 2),
    "set twice": lambda x: x[[1, 1]].set(x[:2] ** 2)[0],
    "add": lambda x: x[:, 1:].inc(x[0, 0]) ** 2,
    "add twice": lambda x: x[[1, 1, 0]].inc(x**2) ** 2,
    "add once": lambda x: pt.inc_subtensor(x[[1, 1]], x[0] ** 2, ignore_duplicates=True)[0],
    "joined": lambda x: pt.concatenate([x, DATA[:3], x.T[:3]], axis=1) ** 2,
    "stacked": lambda x: pt.stack([x[0, 0], 2.0, x[1, 1] ** 2]),
    "reshaped": lambda x: x.T.reshape((2, -1)) * DATA[:2],
    "broadcast": lambda x: pt.broadcast_to(x[0], (5, 4)) * x.shape[0],
    "times data": lambda x: pt.dot(x, DATA),
    "data times": lambda x: pt.dot(DATA.T, x[0]),
    "times a long matrix": lambda x: pt.dot(x.ravel()[:6], DATA.T),
    "times itself": lambda x: pt.dot(x, x.T),
    "chosen by data": lambda x: pt.switch(DATA[0, :4] > 0, x, pt.exp(x)),
}


def run(inputs, outputs, examples, values):
    """With no rewrite, so that each Op is the one named. The examples are not the values."""
    routine = Prepared(inputs, [], outputs).program(examples, [], [])
    results = Layout({str(i): np.empty(shape) for i, shape in enumerate(routine.shapes)})
    status, flat = routine.run(np.concatenate([np.ravel(x) for x in values]), results.size)
    assert status in (program_kernel.FINE, program_kernel.NOT_FINITE)
    return results.unflatten(flat).values()


def assert_as_in_python(inputs, outputs, examples, values):
    with np.errstate(all="ignore"):
        expected = pytensor.function(inputs, outputs, UNCOMPILED, on_unused_input="ignore")(*values)
    for found, right in zip(run(inputs, outputs, examples, values), expected, strict=True):
        np.testing.assert_allclose(found, right.astype(float), rtol=1e-12, atol=1e-15, strict=True)


@pytest.mark.parametrize("name", EACH)
def test_each_operation_at_usual_and_extreme_values(name):
    some = np.array([-np.inf, -800, -2, -0.3, -1e-20, 0, 1e-20, 0.4, 1, 3, 800, np.inf, np.nan])
    values = [grid.ravel() for grid in np.meshgrid(some, some)]
    x, y = pt.dvectors("xy")
    assert_as_in_python([x, y], [EACH[name](x, y)], [np.ones(len(some) ** 2)] * 2, values)


@pytest.mark.parametrize("name", ARRAYS)
def test_each_way_of_combining_elements_and_its_gradient(name):
    x = pt.dmatrix()
    result = ARRAYS[name](x)
    cost = pt.sin(result).sum() + x.sum()
    example, value = np.random.default_rng(1).normal(size=(2, 3, 4))
    outputs = [result] if name in ("product", "running across") else [result, pt.grad(cost, x)]
    assert_as_in_python([x], outputs, [example], [value])


DECLINED = {
    "an index that varies": lambda x: x[x.argmax()],
    "a mask that varies": lambda x: x[x > 0].sum(),
    "rounding to whole numbers": lambda x: x.astype("int64"),
    "single precision": lambda x: x.astype("float32"),
    "complex numbers": lambda x: abs(x * 1j),
    "a matrix's inverse": lambda x: pt.linalg.inv(pt.diag(x)),
    "too much work": lambda x: (x[:, None] * np.arange(float(MAX_WORK))).sum(),
}


@pytest.mark.parametrize("name", DECLINED)
def test_what_a_program_declines(name):
    x = pt.dvector()
    assert Prepared([x], [], [DECLINED[name](x)]).program([np.ones(3)], [], []) is None


def test_a_function_leaves_to_the_compiler_what_a_program_would_get_wrong():
    whole, x = pt.lscalar(), pt.dvector()
    checked = Assert("x must be positive")(x.sum(), (x > 0).all())
    function = CompiledFunction(pm.Model(), [whole, x], [whole + 1, checked])
    assert list(function(4, [1.0, 2])) == [5, 3]
    assert list(function(2**60, [1.0, 2])) == [2**60 + 1, 3]
    assert list(function(4, [1.0, 2, 3])) == [5, 6]
    with pytest.raises(AssertionError, match="x must be positive"):
        function(4, [1.0, -2])


def test_a_function_follows_its_data():
    x, data = pt.dscalar(), pytensor.shared(np.ones(2))
    function = CompiledFunction(pm.Model(), [x], [x * data.sum()])
    assert function.first(3.0) == 6
    data.set_value(np.ones(5))
    assert function.first(3.0) == 15


WITHOUT_GRADIENT = (
    "particle",
    "diffusion_bridge",
    "removal_times",
    "particle, reporting and blanks",
)


@pytest.mark.parametrize("name", [x for x in cases.MODELS if x not in WITHOUT_GRADIENT])
def test_every_model_is_a_program_with_pymcs_density_and_gradient(name):
    model = cases.MODELS[name]()
    density = Density(model)
    assert density.routine.function is interpreter()
    logp = model.compile_logp(mode=UNCOMPILED)
    gradient = model.compile_dlogp(model.free_RVs, mode=UNCOMPILED)
    # One position comes again, in case a kernel has written to what it was given.
    near, other = density.start + np.random.default_rng(0).uniform(-0.1, 0.1, (2, density.size))
    for position in (near, other, near):
        point, found = density.unflatten(position), density(position)
        assert found[0] == pytest.approx(logp(point), rel=1e-10)
        np.testing.assert_allclose(found[1], gradient(point), rtol=1e-7, atol=1e-9)


def test_threads_share_a_program_and_no_call_keeps_memory():
    density = Density(kikwit_model())
    positions = density.start + np.random.default_rng(0).normal(0, 0.3, (2000, density.size))
    positions[::10] = np.nan
    alone = [density(x)[0] for x in positions]
    with ThreadPoolExecutor(4) as pool:
        assert [logp for logp, _ in pool.map(density, positions)] == alone
    before = psutil.Process().memory_info().rss
    for x in np.tile(positions, (5, 1)):  # each makes about 50 kB of arrays
        density(x)
    assert psutil.Process().memory_info().rss - before < 20e6


def test_a_prepared_graph_keeps_no_models_data():
    x, data = pt.dscalar(), pytensor.shared(np.ones(2))
    graph, shared = prepared(pm.Model(), [x], [(x * data).sum()], gradient=True)
    assert shared == [data]
    assert not data_behind(graph.outputs)

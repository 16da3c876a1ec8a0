"""The bridge from a numba kernel to a PyTensor Op that stays in compiled code."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from zoo.compile.kernels import Kernels
from zoo.compile.stored import graph_key

type Tensor = Any  # PyTensor's types are too loose to check against


class KernelOp(Op):
    """Calls `function` of a kernel module on its inputs, followed by `settings`.

    Outputs are float64 with `output_ndims` dimensions; a kernel with several returns a tuple.
    Inputs arrive as writable C arrays or plain scalars, of float64 or int64. A subclass adds
    `pullback` to be differentiable.
    """

    __props__ = ("kernels", "function", "output_ndims", "settings")

    def __init__(
        self,
        kernels: Kernels,
        function: str,
        output_ndims: tuple[int, ...],
        settings: tuple[float | bool, ...] = (),
    ) -> None:
        self.kernels, self.function = kernels, function
        self.output_ndims, self.settings = output_ndims, settings

    @property
    def kernel(self) -> Callable[..., Any]:
        return getattr(self.kernels.load(), self.function)

    def make_node(self, *inputs: Tensor) -> Any:
        tensors = [pt.as_tensor(given) for given in inputs]
        widened = [x.astype("float64" if "float" in x.dtype else "int64") for x in tensors]
        outputs = [pt.tensor(dtype="float64", shape=(None,) * n) for n in self.output_ndims]
        return Apply(self, widened, outputs)

    def perform(self, node: Any, inputs: list[Any], output_storage: list[list[Any]]) -> None:
        arguments = [np.array(x, order="C") if np.ndim(x) else x.item() for x in inputs]
        results = self.kernel(*arguments, *self.settings)
        results = results if len(output_storage) > 1 else [results]
        for storage, result in zip(output_storage, results, strict=True):
            storage[0] = np.asarray(result)

    def __str__(self) -> str:
        return f"Kernel{{{self.function}}}"


def connected(cotangent: Tensor, output: Tensor) -> Tensor:
    """A cotangent, or zeros if nothing used that output."""
    return pt.zeros_like(output) if isinstance(cotangent.type, DisconnectedType) else cotangent


def _compile_kernel_op(op: KernelOp, node: Any, **_: Any) -> tuple[Any, int]:
    names = [f"x{i}" for i in range(len(node.inputs))]
    # Copies have one layout, so a kernel is compiled once whatever graph it lands in.
    arguments = [
        f"{name}.copy()" if given.ndim else f"{name}.item()"
        for name, given in zip(names, node.inputs, strict=True)
    ]
    arguments += [f"settings[{i}]" for i in range(len(op.settings))]
    several = len(op.output_ndims) > 1
    results = [f"np.asarray(out{f'[{i}]' * several})" for i in range(len(op.output_ndims))]
    source = (
        f"def call_kernel({', '.join(names)}):\n"
        f"    out = kernel({', '.join(arguments)})\n"
        f"    return {', '.join(results)}\n"
    )
    scope = {"np": np, "kernel": op.kernel, "settings": op.settings}
    # This salts PyTensor's cache key, so a changed kernel is never served stale.
    salt = int(op.kernels.key + graph_key(), 16)
    return numba_njit(compile_numba_function_src(source, "call_kernel", scope)), salt


register_funcify_default_op_cache_key(KernelOp)(_compile_kernel_op)

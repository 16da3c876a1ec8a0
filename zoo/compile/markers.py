"""Notes that live in a PyTensor graph, and so survive `pm.do`, `model.copy()` and pickling."""

from typing import Any

from pytensor.gradient import disconnected_type
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.replace import _vectorize_node
from pytensor.graph.rewriting.basic import node_rewriter
from pytensor.tensor.rewriting.basic import register_canonicalize, register_useless

from zoo.compile.ops import Tensor


class Marker(Op):
    """Gives its first input unchanged, and carries a note.

    Any tensors that the note speaks of are further inputs, so that a copy of the model replaces
    them with its own. It is no `ViewOp`, since PyMC drops those when it copies.
    """

    __props__ = ("note",)
    view_map = {0: [0]}  # noqa: RUF012

    def __init__(self, note: Any = None) -> None:
        self.note = note

    def make_node(self, *inputs: Tensor) -> Any:
        return Apply(self, inputs, [inputs[0].type()])

    def perform(self, node: Any, inputs: list[Any], output_storage: list[list[Any]]) -> None:
        output_storage[0][0] = inputs[0]

    def infer_shape(self, node: Any, shapes: Any) -> list[Any]:
        return [shapes[0]]

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[i == 0] for i in range(len(node.inputs))]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        return [cotangents[0], *(disconnected_type() for _ in inputs[1:])]

    def __str__(self) -> str:
        return "Marker"


def note_of(variable: Tensor) -> Any:
    """The note of the marker that gave this variable, or None."""
    op = variable.owner and variable.owner.op
    return op.note if isinstance(op, Marker) else None


def _first_input(_: Any, node: Any) -> list[Tensor]:
    return [node.inputs[0]]


# Compiled code never sees a marker.
_remove = node_rewriter([Marker])(_first_input)
register_useless(_remove, name="remove_zoo_marker")
register_canonicalize(_remove, "fast_compile", name="remove_zoo_marker")
_vectorize_node.register(Marker)(lambda op, node, first, *held: [first])

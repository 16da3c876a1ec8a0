"""A way into a kernel's machine code from a program, which leaves that code where it is.

Calling it from other numba code would copy it in, and optimise it all over again.
"""

import functools
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from zoo.compile.pointers import ROUTINE_IN_LLVM


@dataclass(frozen=True, eq=False)
class Entry:
    """A routine. It finds argument i at `position[rest[i]]`, and writes the results at `first`.

    Both are in numba's own forms.
    """

    address: int
    returns: Any
    library: Any  # holds the code


@functools.cache
@global_compiler_lock
def entry(kernel: Any, arguments: tuple[Any, ...]) -> Entry:
    kernel.compile(arguments)
    compiled, context = kernel.overloads[arguments], cpu_target.target_context
    returns, name = compiled.signature.return_type, f"enter_{compiled.fndesc.mangled_name}"
    library = context.codegen().create_library(name)
    module = library.create_ir_module(name)
    function = ir.Function(module, ROUTINE_IN_LLVM, name)
    builder, word = ir.IRBuilder(function.append_basic_block()), ir.IntType(64)
    _, memory, places, results, _ = function.args

    def pointer(address: Any, kind: Any) -> Any:
        return builder.inttoptr(address, context.get_data_type(kind).as_pointer())

    values = []
    for i, kind in enumerate(arguments):
        place = builder.load(builder.inttoptr(builder.add(places, word(8 * i)), word.as_pointer()))
        address = builder.add(memory, builder.mul(place, word(8)))
        values.append(context.unpack_value(builder, kind, pointer(address, kind)))
    code = compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name)
    form = context.call_conv.get_function_type(returns, arguments)
    callee = builder.inttoptr(word(code), form.as_pointer())
    status, result = context.call_conv.call_function(builder, callee, returns, arguments, values)
    with builder.if_then(status.is_error):
        builder.ret(word(1))
    context.pack_value(builder, returns, result, pointer(results, returns))
    builder.ret(word(0))
    library.add_ir_module(module)
    library.finalize()
    return Entry(library.get_pointer_to_function(name), returns, library)

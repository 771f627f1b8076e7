"""Running many steps in one call.

A call from Python costs as much as a product of 8×8 matrices. So an inner loop writes its steps on a tape of 64-bit
words, which one kernel plays. Each step has the address of a loader, its own length, the address of its kernel and
then the kernel's arguments. The loader is a few instructions that read those arguments and make the call.
"""

import itertools
import struct
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from bitbeam.kernels.jit import Indices, Step, bind, kernel, parts, sequence, signature
from bitbeam.kernels.lanes import Typed, entry

_WORD = ir.IntType(64)
_HEAD = 3  # words before a step's arguments


def fused(*steps: Step) -> Step:
    """As `sequence`, with each run of kernels on one tape. Writing a tape takes as long as a hundred calls save."""
    runs = itertools.groupby(parts(*steps), key=_fits_a_tape)
    calls = [_taped(list(run)) if compiled else sequence(*run) for compiled, run in runs]
    return calls[0] if len(calls) == 1 else sequence(*calls)


def _fits_a_tape(step: Any) -> bool:
    """A `long_kernel` releases the GIL only when Python calls it."""
    return hasattr(step, "kernel") and not step.kernel.targetoptions["nogil"]


def _taped(steps: list[Any]) -> Step:
    words: list[int] = []
    for step in steps:
        loader, address, kinds = _addresses(step.kernel)
        arguments = [word for pair in zip(step.args, kinds, strict=True) for word in _words(*pair)]
        words += [loader, _HEAD + len(arguments), address, *arguments]
    play = bind(_play, np.array(words, np.int64))
    vars(play)["steps"] = steps  # the tape has only the addresses of their arrays, which must stay alive
    return play


def _words(argument: Any, kind: Any) -> tuple[int, ...]:
    """As numba passes it. An array has no owner and no parent, and then its size, item size, data and layout."""
    if isinstance(argument, np.ndarray):
        return 0, 0, argument.size, argument.itemsize, argument.ctypes.data, *argument.shape, *argument.strides
    if kind is types.float64:
        return struct.unpack("q", struct.pack("d", argument))
    return (int(argument),)


@cache
def _addresses(compiled: Any) -> tuple[int, int, tuple[Any, ...]]:
    """Those of a kernel's loader and of the kernel itself, and the types of its arguments."""
    result = compiled.overloads[signature(compiled)]
    assert result.signature.return_type in (types.none, types.float64)
    kind = cpu_target.target_context.call_conv.get_function_type(types.float64, result.signature.args)
    address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    assert address
    return _loader(kind).get_function_address("load"), address, result.signature.args


@cache
@global_compiler_lock
def _loader(kind: ir.FunctionType) -> Any:
    """numba's functions take a place for the result and one for an exception first, and return a status."""
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(kind.return_type, [*kind.args[:2], _WORD.as_pointer()]), "load")
    builder, (*places, step) = ir.IRBuilder(function.append_basic_block()), function.args

    def read(position: int, wanted: ir.Type) -> Any:
        word = builder.load(builder.gep(step, [_WORD(position)]))
        if isinstance(wanted, ir.PointerType):
            return builder.inttoptr(word, wanted)
        return builder.bitcast(word, wanted) if wanted == ir.DoubleType() else builder.trunc(word, wanted)

    arguments = [read(_HEAD + position, wanted) for position, wanted in enumerate(kind.args[2:])]
    builder.ret(builder.call(read(_HEAD - 1, kind.as_pointer()), [*places, *arguments]))
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(opt=0, jit=True)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine)
    engine.finalize_object()
    return engine


@intrinsic
def _call_loader(_: Any, tape: Any, at: Any) -> Typed:
    def emit(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        step = builder.gep(context.make_array(tape)(context, builder, values[0]).data, [values[1]])
        arguments, convention = [types.CPointer(types.int64)], context.call_conv
        kind = convention.get_function_type(types.float64, arguments)
        loader = builder.inttoptr(builder.load(step), kind.as_pointer())
        loader.args = kind.args  # `call_function` expects a declared function
        status, result = convention.call_function(builder, loader, types.float64, arguments, [step])
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return result

    return types.float64(tape, types.intp), emit


@kernel
def _play(tape: Indices) -> float:
    """Returns what the last step does, or 0 if that returns nothing."""
    at, result = 0, 0.0
    while at < tape.size:
        result = _call_loader(tape, at)
        at += entry(tape, at + 1)
    return result

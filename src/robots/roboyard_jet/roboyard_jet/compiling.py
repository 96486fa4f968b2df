"""Compiling what runs in every control cycle.

Kernels work in loops, on arrays that their callers keep. They can make none: counting references
to arrays would cost more than their arithmetic, and lengthen their compilation.
"""

import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
from numba.extending import is_jitted, register_jitable

from roboyard_core.compiling import KERNEL_OPTIONS, compiled


def kernel[Function: Callable](function: Function) -> Function:
    """Compiled at its first call, and cached. A division by zero gives infinity."""
    # Numba would not notice a change in another file, to something that this function calls.
    function.__qualname__ += f"_{_checksum():08x}"
    return compiled(**KERNEL_OPTIONS)(function)


def cycle_kernel[Function: Callable](function: Function) -> Function:
    """A kernel that only Python calls, with the types and array layouts of its first call.

    Finding the types of nested tuples at every call would take five times as long as the work.
    """
    dispatcher: Any = kernel(function)
    entry = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        entry = entry or dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)

    return cast(Function, call) if is_jitted(dispatcher) else function


def inlined[Function: Callable](function: Function) -> Function:
    """Compiled into the kernels that call it. For other callers it stays plain Python."""
    return register_jitable(**KERNEL_OPTIONS)(function)


@functools.cache
def _checksum() -> int:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return zlib.crc32(b"".join(source for source in sources if __name__.encode() in source))

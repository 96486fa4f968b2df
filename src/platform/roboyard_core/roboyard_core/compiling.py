"""Numba's decorators, without what lengthens its compilation or slows an inner loop.

Python may call only an `entry` or a `kernel`, and only an `entry` can make arrays.
"""

from collections.abc import Callable
from typing import Any

import numba

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Counting references to arrays would cost more than the arithmetic.
KERNEL_OPTIONS: dict[str, Any] = _OPTIONS | {"_nrt": False}
_INNER: dict[str, Any] = KERNEL_OPTIONS | {"no_cpython_wrapper": True}


def compiled(*signature: Any, **options: Any) -> Callable[[Any], Any]:
    """`numba.njit`, cached if there is a folder to write to. A `signature` compiles it at once."""
    njit: Any = numba.njit

    def decorate(function: Any) -> Any:
        try:
            return njit(*signature, cache=True, **options)(function)
        except RuntimeError:  # as for a service's user, who has no home
            return njit(*signature, **options)(function)

    return decorate


entry = compiled(**_OPTIONS)
kernel = compiled(**KERNEL_OPTIONS)
called = numba.njit(**_INNER)
inlined = numba.njit(forceinline=True, **_INNER)

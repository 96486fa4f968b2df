"""Numba's decorators, without what lengthens its compilation or slows an inner loop.

Python may call only an `entry` or a `kernel`, and only an `entry` can make arrays.
"""

from typing import Any

import numba

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Counting references to arrays would cost more than the arithmetic.
KERNEL_OPTIONS: dict[str, Any] = _OPTIONS | {"_nrt": False}
_INNER: dict[str, Any] = KERNEL_OPTIONS | {"no_cpython_wrapper": True}

entry = numba.njit(cache=True, **_OPTIONS)
kernel = numba.njit(cache=True, **KERNEL_OPTIONS)
called = numba.njit(**_INNER)
inlined = numba.njit(forceinline=True, **_INNER)

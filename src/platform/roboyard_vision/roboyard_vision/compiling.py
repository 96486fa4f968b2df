"""Numba's decorators, for inner loops that allocate nothing."""

from typing import Any

import numba

# Counting references to arrays would cost more than the arithmetic, and so would checking divisors.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}  # which compiles sooner

entry = numba.njit(cache=True, **_OPTIONS)  # Python may call only these
called = numba.njit(**_INNER)
inlined = numba.njit(forceinline=True, **_INNER)

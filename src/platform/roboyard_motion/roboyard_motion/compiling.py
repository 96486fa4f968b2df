"""Numba's decorators, without what lengthens its compilation or slows an inner loop."""

from typing import Any

import numba

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Counting references to arrays would cost more than the arithmetic. Without it, none can be made.
_INNER: dict[str, Any] = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}

entry = numba.njit(cache=True, **_OPTIONS)  # Python may call only these
called = numba.njit(**_INNER)

"""The array type that annotations use."""

from typing import Any

import numpy.typing as npt

type Array = npt.NDArray[Any]

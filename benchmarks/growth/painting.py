"""The delta's whole jobs, from the input to the report, with ten times the text and the drawing.

The text is 1 and 10 characters of five strokes each, painted in simulation. The drawing is 40 and
400 random curves, which are planned and rendered: painting them would add only more of the same.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measuring import growth_of
from benchmarks.row import Row
from roboyard_cli.main import main

_TEXTS = "一", "永", "永本生目白立石田出正"
_CURVES = 4, 40, 400


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        writing = [(folder, "write", text, "--wrap=4", "--calibration=none") for text in _TEXTS]
        yield from growth_of("Text length x10, `delta write`", _delta, writing)
        drawing = [(folder, "draw", _drawing(folder, count), "--preview") for count in _CURVES]
        yield from growth_of("Drawing x10, `delta draw --preview`", _delta, drawing)


def _delta(words: tuple[str, ...]) -> None:
    os.environ["ROBOYARD_HOME"], sys.argv[1:] = words[0], ["delta", *words[1:], "--out", words[0]]
    if main():
        raise RuntimeError(f"{' '.join(sys.argv[1:])} failed")


def _drawing(folder: str, count: int) -> str:
    random = np.random.default_rng(0)
    curves = random.uniform(20, 180, (count, 1, 2)) + random.uniform(-15, 15, (count, 4, 2))
    paths = "".join(
        '<path d="M {} {} C {} {} {} {} {} {}"/>'.format(*curve.ravel()) for curve in curves
    )
    (path := Path(folder, f"{count}.svg")).write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="200mm" height="200mm" '
        f'viewBox="0 0 200 200"><g fill="none" stroke="black">{paths}</g></svg>'
    )
    return str(path)

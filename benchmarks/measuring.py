"""What the groups share: their inputs, and ways to measure that a busy host disturbs little."""

import contextlib
import ctypes
import gc
import importlib
import io
import json
import multiprocessing
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.row import Row
from roboyard_cli.reproduce import data_folder

_LEAST_MEGABYTES = 1.0  # below which the allocator decides the figure
GROWTH_MARGIN = 1.2  # over what the job needs, for the scatter of two timings


class MissingError(Exception):
    """A peer or a data set is absent, so the rest of a group cannot be measured."""


def rows_of(group: str) -> list[Row]:
    os.dup2(2, 1)  # peers write to standard output, which is for the result alone
    rows: list[Row] = []
    try:
        for row in importlib.import_module(f"benchmarks.{group}").rows():
            rows.append(row)
    except MissingError as error:
        rows.append(Row.not_run(group, str(error)))
    return rows


def peer(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingError(f"the peer does not import ({error})") from None


def lack_of(module: str) -> str:
    """Why this peer cannot be measured; empty if it can."""
    try:
        peer(module)
    except MissingError as error:
        return str(error)
    return ""


def data(name: str) -> Path:
    if not (folder := data_folder() / name).exists():
        raise MissingError(f"the data set '{name}' is absent; set ROBOYARD_DATA")
    return folder.absolute()


def in_turns(*contestants: Callable[[], float], rounds: int = 5) -> list[float]:
    """The median of each one's measurements. They take turns, and so share the host's moods."""
    taken = [[measure() for measure in contestants] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*taken, strict=True)]


class Cost(NamedTuple):
    seconds: float  # on the wall clock
    megabytes: float  # at the peak
    output: str

    @property
    def value(self) -> Any:
        return json.loads(self.output)


def command(*words: object, folder: Path | str) -> Cost:
    """Run `roboyard WORDS` as a user does, with `folder` for its results and stored files."""
    return program("-m", "roboyard_cli", *words, folder=folder)


def program(*words: object, folder: Path | str) -> Cost:
    """Run Python with these arguments."""
    arguments = [sys.executable, "-P", *map(str, words)]
    environment = os.environ | {"ROBOYARD_HOME": str(folder)}
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.monotonic()
        process = subprocess.Popen(
            arguments, cwd=folder, env=environment, stdout=output, stderr=errors
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.monotonic() - started, status
        output.seek(0)
        errors.seek(0)
        if status:
            raise RuntimeError(f"{' '.join(arguments[2:])} failed:\n{errors.read()}")
        return Cost(seconds, usage.ru_maxrss * 1024 / 1e6, output.read())


@contextlib.contextmanager
def emulator(*words: object) -> Iterator[str]:
    """Runs `roboyard emulate WORDS`, and gives its port."""
    with tempfile.TemporaryDirectory() as folder:
        port = Path(folder, "port")
        arguments = [sys.executable, "-P", "-m", "roboyard_cli", "emulate", *map(str, words)]
        with subprocess.Popen([*arguments, "--link", port], stdout=subprocess.DEVNULL) as process:
            try:
                while not port.exists():
                    if process.poll() is not None:
                        raise RuntimeError("The emulator did not start.")
                    time.sleep(0.05)
                yield str(port)
            finally:
                process.terminate()


def growth(
    name: str, usual: tuple[float, float], tenfold: tuple[float, float], memory_needs: float = 10
) -> Iterator[Row]:
    """From the CPU seconds and megabytes of a job at its usual size, which stands as the peer.

    The larger job needs ten times the work. Neither figure includes the start of Python.
    """
    units = ("CPU s", 10), ("MB", memory_needs)
    for (unit, needs), larger, smaller in zip(units, tenfold, usual, strict=True):
        yield Row.within(f"{name}, {unit}", larger, smaller, round(needs * GROWTH_MARGIN, 1))


def growth_of(
    name: str, job: Callable[[Any], object], inputs: Sequence[Any], memory_needs: float = 10
) -> Iterator[Row]:
    """`inputs` are a small one to warm up with, the usual and the tenfold. All must pickle."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        usual, tenfold = pool.submit(_costs, job, inputs).result()
    return growth(name, usual, tenfold, memory_needs)


def _costs(job: Callable[[Any], object], inputs: Sequence[Any]) -> list[tuple[float, float]]:
    def run(given: Any) -> None:
        said = io.StringIO()
        try:
            with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
                job(given)
        except Exception as error:
            error.add_note(said.getvalue())
            raise

    run(inputs[0])
    costs = []
    for each in inputs[1:]:
        gc.collect()
        ctypes.CDLL(None).malloc_trim(0)  # or the job would get earlier ones' memory for nothing
        Path("/proc/self/clear_refs").write_text("5")  # forgets the peak
        before, started = _megabytes("VmRSS"), time.process_time()
        run(each)
        costs.append(
            (time.process_time() - started, max(_megabytes("VmHWM") - before, _LEAST_MEGABYTES))
        )
    return costs


def _megabytes(key: str) -> float:
    return int(re.findall(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024e-6

"""How long a user waits for a command, from the start of Python, and the memory that it takes."""

import tempfile
from collections.abc import Iterator

from benchmarks.measuring import Cost, command, in_turns
from benchmarks.row import Row

_PLACE = ("scara", "place", "--target", "0.513,-0.244,0.132", "--occlusion", "end:3", "--json")


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        (seconds,) = in_turns(lambda: command("--help", folder=folder).seconds, rounds=9)
        yield Row.under("`roboyard --help`, s", seconds, 0.5)
        for which in ("with its calibration", "calibrated already"):
            cost = command("delta", "write", "永", folder=folder)
            yield from _main_job(f"`delta write 永` {which}", cost)
        for which in ("with a survey", "with kept cameras"):
            cost = command(*_PLACE, folder=folder)
            yield from _main_job(f"`scara place` {which}", cost)
        log, pixels = cost.value["files"]["log"], ",".join(map(str, cost.value["target_pixels"]))
        cost = command("scara", "solve", log, "--target-pixels", pixels, folder=folder)
        yield Row.under("`scara solve`, s", cost.seconds, 5)


def _main_job(name: str, cost: Cost) -> Iterator[Row]:
    yield Row.under(f"{name}, s", cost.seconds, 30)
    yield Row.under(f"{name}, MB", cost.megabytes, 1000)

"""`./run bench [--json]`: time and memory of the commands, as a user runs them."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from roboyard_cli import console
from roboyard_cli.reproduce import data_folder


def measure(*arguments: str, folder: str) -> tuple[float, float, str]:
    """Seconds, peak megabytes, and standard output."""
    started = time.monotonic()
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "roboyard_cli", *arguments],
        cwd=folder,
        env=os.environ | {"ROBOYARD_HOME": folder},
        stdout=subprocess.PIPE,
        text=True,
    )
    assert process.stdout is not None
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"roboyard {' '.join(arguments)} failed")
    return time.monotonic() - started, usage.ru_maxrss * 1024 / 1e6, output


def row(name: str, ours: float, at_most: float = 0, at_least: float = 0) -> dict:
    target = f"≤ {at_most:g}" if at_most else f"≥ {at_least:g}"
    passed = ours <= at_most if at_most else ours >= at_least
    return {"name": name, "ours": round(ours, 2), "target": target, "passed": passed}


def rows() -> Iterator[dict]:
    with tempfile.TemporaryDirectory() as folder:
        yield row("roboyard --help, s", measure("--help", folder=folder)[0], at_most=0.5)
        for which in ("with calibration", "calibrated already"):
            seconds, megabytes, output = measure("delta", "write", "永", "--json", folder=folder)
            yield row(f"delta write 永 {which}, s", seconds, at_most=30)
            yield row(f"delta write 永 {which}, MB", megabytes, at_most=1000)
        yield row(
            "delta in lock step, x real time", json.loads(output)["real_time_factor"], at_least=3
        )
        survey = json.loads(measure("mecanum", "survey", "--json", folder=folder)[2])
        yield row("mecanum survey, x real time", survey["real_time_factor"], at_least=3)
        if (depot := data_folder() / "nav2_maps" / "depot.yaml").exists():
            words = (
                "mecanum",
                "goto",
                str(depot.absolute()),
                "--start=2,2,0",
                "--goal=25,12,90deg",
            )
            trip = json.loads(measure(*words, "--json", folder=folder)[2])
            yield row(
                "mecanum goto on the depot, x real time", trip["real_time_factor"], at_least=3
            )
        walk = json.loads(measure("jet", "walk", "--json", folder=folder)[2])
        yield row("jet walk, x real time", walk["real_time_factor"], at_least=1)
        place = ("scara", "place", "--target", "0.513,-0.244,0.132", "--occlusion", "end:3")
        for which in ("with a survey", "with kept cameras"):
            seconds, megabytes, output = measure(*place, "--json", folder=folder)
            yield row(f"scara place {which}, s", seconds, at_most=30)
            yield row(f"scara place {which}, MB", megabytes, at_most=1000)
        placed = json.loads(output)
        pixels = ",".join(map(str, placed["target_pixels"]))
        solve = ("scara", "solve", placed["files"]["log"], "--target-pixels", pixels)
        yield row("scara solve, s", measure(*solve, folder=folder)[0], at_most=5)


if __name__ == "__main__":
    results = list(rows())
    if "--json" in sys.argv:
        console.print_json(results)
    else:
        console.print_table(list(results[0]), [list(map(str, each.values())) for each in results])
    sys.exit(not all(each["passed"] for each in results))

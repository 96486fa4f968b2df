"""One tap presses the button: on a lift's panel, and the paper's two other tasks."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from roboyard_cli import running
from roboyard_cli.job import Job
from roboyard_cli.reproduce import Conditions, Plot, Row, run_each
from roboyard_core.arrays import Array
from roboyard_motion import rigid
from roboyard_wheelchair_arm.jobs.bench import Bench
from roboyard_wheelchair_arm.jobs.touching import prepare
from roboyard_wheelchair_arm.settings import POSE, POSITION
from roboyard_wheelchair_arm.simulation.artwork import BUTTON_RADIUS

_DISTANCES = (0.18, 0.42)  # m; the arm reaches no further on all of a tilted panel
_STEEPEST = math.radians(20)
_TREMOR = 0.003  # m: the tap is up to so far from the button's centre
_INSIDE = np.array([[30, 30], [610, 420]])  # px: clear of the edges and of the finger


class Attempt(NamedTuple):
    label: str
    pressed: list[str]
    error: str
    peak_force: float
    duration: float
    contact: Array  # m from the button's centre, along the panel

    @property
    def succeeded(self) -> bool:
        return self.pressed == [self.label] and not self.error

    @property
    def was_wrong(self) -> bool:
        return bool(set(self.pressed) - {self.label})


def attempt(seed: int, kind: str = "lift", mode: str = POSE) -> Attempt:
    """Another arm and another panel for each seed, with a random button of those in view."""
    random = np.random.default_rng([seed, 20])
    staging = {
        "scene.kind": kind,
        "scene.distance": random.uniform(*_DISTANCES),
        "scene.tilt": random.uniform(0, _STEEPEST),
        "scene.tilt_direction": random.uniform(-math.pi, math.pi),
        "scene.offset": random.uniform(-0.015, 0.015, 2).tolist(),
    }
    with running.start(prepare(Job("wheelchair-arm", "trial", seed=seed), staging)) as session:
        bench = Bench(session)
        truth, scene = bench.truth, bench.truth.scene
        pixels = {label: truth.pixel_of(label) for label in scene.buttons if label != "reset"}
        shown = [label for label, at in pixels.items() if np.all(at == at.clip(*_INSIDE))]
        label = shown[random.integers(len(shown))]
        shake = _TREMOR * np.exp(2j * math.pi * random.random()) * math.sqrt(random.random())
        shake *= scene.lens.fx / staging["scene.distance"]
        contact, started = np.full(2, np.nan), session.now()

        def note_contact() -> None:
            if truth.touched and np.isnan(contact[0]):
                tip = rigid.apply(rigid.invert(scene.pose), truth.pose("fingertip")[:3, 3])
                contact[:] = tip[:2] - scene.places[label]

        session.watchers.append(note_contact)
        result = bench.press(pixels[label] + (shake.real, shake.imag), mode=mode)
        duration, error = session.now() - started, result.error_msg or ", ".join(truth.bumped)
        return Attempt(label, truth.pressed, error, truth.peak_force, duration, contact)


def knock(seed: int) -> tuple[int, float]:
    """How many knocks the door got after the first touch, and the largest force."""
    random = np.random.default_rng([seed, 21])
    staging = {
        "scene.kind": "door",
        "scene.distance": random.uniform(*_DISTANCES),
        "scene.tilt": random.uniform(-_STEEPEST, _STEEPEST),
    }
    stack = prepare(Job("wheelchair-arm", "trial", seed=seed), staging, camera=False)
    with running.start(stack) as session:
        bench = Bench(session, camera=False)
        failed = bench.knock(3).error_code
        return 0 if failed else len(bench.truth.knocks) - 1, bench.truth.peak_force


def rows(conditions: Conditions) -> Iterator[Row | Plot]:
    count, others = (4, 1) if conditions.quick else (20, 4)
    seeds = range(1000 * conditions.seed, 1000 * conditions.seed + count)
    cases = [(seed, "lift", POSE) for seed in seeds]
    cases += [(s, *case) for case in (("lift", POSITION), ("pc", POSE)) for s in seeds[:others]]
    attempts = run_each("pressing", attempt, cases)
    lifts, loose, computers = attempts[:count], attempts[count:-others], attempts[-others:]
    good = sum(each.succeeded for each in lifts)
    yield Row.at_least(
        f"One tap presses a lift's button at 18 to 42 cm, of {count}", good, 0.95 * count, ""
    )
    for name, some in (("The same by position alone", loose), ("A PC's power button", computers)):
        good = sum(each.succeeded for each in some)
        yield Row.at_least(f"{name}, of {others}", good, others, "")
    every = f"in all {len(attempts)}"
    yield Row.at_most(f"Wrong buttons {every}", sum(each.was_wrong for each in attempts), 0, "")
    yield Row.at_most(f"Largest force {every}, N", max(a.peak_force for a in attempts), 10, "")
    longest = max(each.duration for each in attempts)
    yield Row.at_most(f"Longest time from the tap until it is back {every}, s", longest, 20, "")
    knocks = run_each("knocking", knock, [(seed,) for seed in seeds[:others]])
    heard = sum(times == 3 for times, _ in knocks)
    yield Row.at_least(f"Doors that got three knocks, of {others}", heard, others, "")
    yield Row.at_most("Largest force on a door, N", max(force for _, force in knocks), 10, "")
    yield Plot(_contacts(attempts), "Where the finger first touched, on the 25 mm button.")


def _contacts(attempts: list[Attempt]) -> Figure:
    figure = Figure((4.6, 4.4), layout="constrained")
    axes, around = figure.subplots(), np.exp(1j * np.linspace(0, math.tau, 100))
    axes.fill(*1e3 * BUTTON_RADIUS * np.array([around.real, around.imag]), color="0.88")
    colours = ["tab:blue" if each.succeeded else "tab:red" for each in attempts]
    across, up = 1e3 * np.transpose([each.contact for each in attempts])
    axes.scatter(across, up, c=colours)
    axes.set(xlabel="rightwards, mm", ylabel="upwards, mm", aspect="equal")
    return figure

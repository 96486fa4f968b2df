"""The arm as its jobs use it: first a `Setup`, with all input checked, then a running `Cell`."""

import contextlib
import dataclasses
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from roboyard_arm.arm_models import HOME, planning_chain
from roboyard_arm.links import TOOL
from roboyard_arm.options import ArmChoice
from roboyard_bringup.parameters import sort_parameters
from roboyard_bringup.stack import CONTROLLER, DRIVER, HARDWARE, SIM, SIMULATOR, Stack, load_stack
from roboyard_cli import console, running
from roboyard_cli.job import Job
from roboyard_cli.options import parse_joints
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import read_yaml
from roboyard_core.settings import flatten
from roboyard_motion import inverse
from roboyard_motion.chain import Chain

if TYPE_CHECKING:
    from roboyard_arm.jobs.running_cell import Cell
    from roboyard_cli.view.page import LiveView

_ALWAYS = (SIMULATOR, DRIVER, CONTROLLER, "planner", "state_publisher")
_TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
_REGISTRATION_BOX = 0.06  # m from the home position, along each axis


@dataclass(frozen=True)
class Setup:
    """`chain` leads to the tool, and is calibrated if the job was given a calibration."""

    stack: Stack
    chain: Chain
    home: Array
    notes: tuple[str, ...] = ()  # for the user, on what was assumed of their arm

    @property
    def is_simulated(self) -> bool:
        return self.stack.backend == SIM

    def chain_to(self, link: str) -> Chain:
        calibration = self.stack.settings("planner").calibration
        return planning_chain(self.stack.description, calibration, link)

    def with_values(self, **values: Any) -> Self:
        """Set each parameter on every node that declares it."""
        return dataclasses.replace(self, stack=self.stack.with_values(**values))

    def with_node_values(self, node: str, **values: Any) -> Self:
        plan = self.stack.nodes[node]
        given = flatten(plan.settings.model_dump()) | flatten(values)
        plan = dataclasses.replace(plan, settings=type(plan.settings).parse(given, node))
        stack = dataclasses.replace(self.stack, nodes=self.stack.nodes | {node: plan})
        return dataclasses.replace(self, stack=stack)

    def starting_at(self, q: Array) -> Self:
        """A simulated arm is switched on there. A real one stands where it stands."""
        if not self.is_simulated:
            return self
        start = dict(zip(self.chain.names, np.asarray(q).tolist(), strict=True))
        return self.with_node_values(SIMULATOR, start=start)

    def around_home(self) -> Array:
        """Postures at which to register a sensor: the tool on the corners of a tetrahedron."""
        poses = np.tile(self.chain.pose(self.home), (len(_TETRAHEDRON), 1, 1))
        poses[:, :3, 3] += _REGISTRATION_BOX * _TETRAHEDRON
        postures = inverse.solve(self.chain, poses, self.home)
        if not (np.abs(postures - self.home) < 1).all():
            raise InputError("The tool has too little room around --home to register a sensor.")
        return postures

    def with_cameras(self, *names: str) -> Self:
        """With the others out of service."""
        sensors = self.stack.settings("cameras").sensors
        return self.with_values(**{f"sensors.{n}.in_service": n in names for n in sensors})


def prepare(job: Job, choice: ArmChoice, nodes: Sequence[str] = ()) -> Setup:
    """With the nodes that every job needs, and these. Nothing moves."""
    is_own = choice.model is not None and (str(choice.model) != "arm" or choice.model.is_file())
    if not is_own and choice.tip not in (None, TOOL):
        raise InputError(f"--tip goes with --model. The built-in arm's tip is '{TOOL}'.")
    stack, notes = _own_stack(job, choice) if is_own else (job.stack, [])
    if choice.calibration:
        stack = stack.with_values(calibration=str(choice.calibration.absolute()))
    job.stack = stack = stack.only(n for n in stack.nodes if n in (*_ALWAYS, *nodes))
    chain = planning_chain(stack.description, stack.settings("planner").calibration)
    if choice.home:
        home = parse_posture(choice.home, "--home", stack, chain)
    elif is_own:
        from roboyard_arm.fitting_out import working_posture

        home = working_posture(chain).round(3)
        notes.append(f"The arm works around --home {','.join(f'{q + 0:g}' for q in home)}.")
    else:
        home = HOME.copy()
    return Setup(stack, chain, home, tuple(notes)).starting_at(home)


def parse_posture(text: str, option: str, stack: Stack, chain: Chain) -> Array:
    """A value for each joint, within its limits."""
    q = np.array(parse_joints(text, list(map(stack.description.joint, chain.names)), option))
    for name, value, (lower, upper, *_) in zip(chain.names, q, chain.limits, strict=True):
        if not lower <= value <= upper:
            raise InputError(
                f"{option} has {name} at {value:g}, outside {lower:.3g} to {upper:.3g}. Angles are "
                "in rad, or end in deg."
            )
    return q


@contextlib.contextmanager
def open_cell(
    setup: Setup, bag: Path | None = None, view: "LiveView | None" = None
) -> Iterator["Cell"]:
    with running.start(setup.stack, bag, view) as session:
        from roboyard_arm.jobs.running_cell import Cell  # which needs ROS

        yield Cell(session, setup)


def _own_stack(job: Job, choice: ArmChoice) -> tuple[Stack, list[str]]:
    from roboyard_arm.fitting_out import write_folder
    from roboyard_arm.model_files import read_model

    assert choice.model is not None
    if job.hardware is not None and not (job.params and choice.home):
        raise InputError(
            "On hardware, your own arm needs --params with its motors and gears, and a --home "
            "that it can safely move to."
        )
    model, backend = read_model(choice.model, choice.tip), SIM if job.hardware is None else HARDWARE
    with tempfile.TemporaryDirectory() as folder:
        notes = model.notes + write_folder(model, choice.model, Path(folder))
        stack = load_stack(job.robot, backend, job.params, job.seed, Path(folder))
    if job.hardware is not None and job.params:
        _check_gears_are_given(job.params, stack, model.chain)
        for note in notes:  # what was assumed must be known before it moves
            console.note(f"note: {note}")
        stack = stack.with_values(port=job.hardware)
        stack.settings(DRIVER).check_ports()
    return stack, notes


def _check_gears_are_given(params: Path, stack: Stack, chain: Chain) -> None:
    """The driver checks each motor against its drive, but only the user knows the gears."""
    kinds = {name: type(node.settings) for name, node in load_stack(stack.robot).nodes.items()}
    given = sort_parameters(read_yaml(params), params, kinds)[DRIVER]
    for bus, wiring in stack.settings(DRIVER).canopen.items():
        for joint in wiring.wired:
            for key in ("gear", "ratio")[: 1 + int(chain.slides[chain.names.index(joint)])]:
                if (name := f"canopen.{bus}.drives.{joint}.{key}") not in given:
                    raise InputError(f"{params} lacks driver.{name}. On hardware none is assumed.")

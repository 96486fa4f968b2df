"""Sessions on the wall clock."""

import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from roboyard_bringup.stack import HARDWARE, SIM, SIMULATOR_START, Stack
from roboyard_cli import console
from roboyard_cli.running.session import Session
from roboyard_core.errors import RoboyardError
from roboyard_devices.supervisor import HOMING
from roboyard_devices.wiring import EACH_BUS

_SLOW_START, _FIRST_START = 20.0, 300.0  # s
_STOP_TIMEOUT = 8.0  # s; a node gives up winding down after 4


class Attached(Session):
    """To a robot that somebody else has started."""

    def now(self) -> float:
        return time.time()

    def step(self) -> None:
        self._executor.spin_once(0.02)

    def _start_robot(self) -> None:
        """It is running already."""


class Processes(Attached):
    """`processes` holds each node's by name."""

    def __init__(self, stack: Stack, bag: Path | None = None, **options: str) -> None:
        super().__init__(**options)
        self._stack, self._bag = stack, bag
        self.processes: dict[str, subprocess.Popen[bytes]] = {}

    def step(self) -> None:
        super().step()
        for name, process in self.processes.items():
            if process.poll() is not None:
                raise RoboyardError(f"The node {name} ended with status {process.returncode}.")

    def _start_robot(self) -> None:
        self._record(self._stack, self._bag)
        folder = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="roboyard-")))
        stack = self._stack
        if stack.backend == SIM:
            stack = stack.with_values(port=str(folder / f"port-{EACH_BUS}"))
        if stack.backend != HARDWARE:
            stack = stack.with_values(start_patience=SIMULATOR_START)
        # Ctrl-C reaches us alone, so that the nodes end in order: the planner first, the driver
        # last. If we are killed, their input closes and they end by themselves.
        for name in stack.nodes:
            self._cleanup.callback(self._stop, name)
        for name, plan in sorted(stack.nodes.items(), key=lambda node: node[1].starts_last):
            if plan.starts_last:
                self.wait(lambda: self.interrupted or self._are_all_there(), SIMULATOR_START)
            command = [sys.executable, "-P", "-m", "roboyard_nodes", plan.type, "--until-eof"]
            command += ["--ros-args", "-r", f"__node:={name}", "-r", f"__ns:={self._namespace}"]
            command += ["--params-file", str(stack.write_parameters(name, folder))]
            self.processes[name] = subprocess.Popen(
                command + self._log_options, stdin=subprocess.PIPE, stdout=2, start_new_session=True
            )
        slow_after = self.now() + _SLOW_START

        def explain_delay() -> None:
            nonlocal slow_after
            if self.now() > slow_after and self.driver.reason != HOMING:
                slow_after = math.inf
                console.note("Still starting. The first start compiles, which can take minutes.")

        self.watchers.append(explain_delay)
        self._wait_for_driver(stack, _FIRST_START)
        self.watchers.remove(explain_delay)

    def _are_all_there(self) -> bool:
        there = self.node.get_node_names_and_namespaces()
        return all((name, self._namespace) in there for name in self.processes)

    def _stop(self, name: str) -> None:
        if (process := self.processes.get(name)) is None:
            return
        was_running = process.poll() is None
        try:
            process.communicate(timeout=_STOP_TIMEOUT)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        if was_running and process.returncode:
            raise RoboyardError(
                f"The node {name} did not end cleanly: status {process.returncode}."
            )

"""Run one node: `python -m roboyard_nodes MODULE:CLASS [--ros-args ...]`."""

import argparse
import gc
import os
import signal
import sys
import threading
import time

import rclpy
from rclpy.experimental import EventsExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from roboyard_core.errors import RoboyardError
from roboyard_core.loading import load

_GRACE = 4.0  # s; `ros2 launch` escalates after 5
_LINGER = 0.05  # s in which a last goal's result is sent


def main() -> int:
    parser = argparse.ArgumentParser("roboyard_nodes", description="Run one roboyard node.")
    parser.add_argument("node", metavar="MODULE:CLASS")
    parser.add_argument("--until-eof", action="store_true", help="end when standard input closes")
    arguments = parser.parse_args(remove_ros_args()[1:])

    # rclpy's own handlers would shut the context down at once, in the middle of a move.
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    if arguments.until_eof:
        threading.Thread(target=_set_at_end_of_input, args=[stop], daemon=True).start()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        _run(arguments.node, stop)
    except RoboyardError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_status
    finally:
        rclpy.shutdown()
    return 0


def _set_at_end_of_input(stop: threading.Event) -> None:
    os.read(0, 1)
    stop.set()


def _run(reference: str, stop: threading.Event) -> None:
    node = load(reference)()
    gc.freeze()  # a collection that walked all that was imported could trip a watchdog
    executor = EventsExecutor()
    executor.add_node(node)
    try:
        while not stop.is_set():
            executor.spin_once(0.1)
        node.wind_down()
        deadline = time.monotonic() + _GRACE
        while not node.is_idle() and time.monotonic() < deadline:
            executor.spin_once(0.02)
        deadline = time.monotonic() + _LINGER
        while time.monotonic() < deadline:
            executor.spin_once(0.02)
    finally:
        executor.shutdown()
        node.destroy_node()


if __name__ == "__main__":
    sys.exit(main())

"""Runs the command in forks of a process that has imported the libraries, which saves seconds.

Each line of input is a JSON list of the arguments, the working folder, the environment, and the
files for the three standard streams. The answer is a line with the exit status. Nothing of
roboyard is imported beforehand, and each fork ends as any interpreter does.
"""

import gc
import importlib
import json
import os
import runpy
import signal
import sys

import numba

# Not rclpy: it starts threads, which a fork lacks and crashes over at its end.
LIBRARIES = [
    "cv2",
    "matplotlib.backends.backend_agg",
    "matplotlib.figure",
    "mujoco",
    "pydantic.main",
    "rosbags.highlevel",
    "scipy.interpolate",
    "scipy.ndimage",
    "scipy.optimize",
    "scipy.spatial.transform",
    "shapely",
    "typer",
    "xacro",
]
TIMEOUT = 600  # s


def wait_to_be_a_fork():
    for line in sys.stdin:
        if not (pid := os.fork()):
            return json.loads(line)
        print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)
    sys.exit()


for name in LIBRARIES:
    importlib.import_module(name)
numba.njit(lambda: 0)()  # its first use loads the compiler
gc.freeze()

arguments, folder, environment, streams = wait_to_be_a_fork()
signal.alarm(TIMEOUT)
for descriptor, path in enumerate(streams):
    os.dup2(opened := os.open(path, os.O_RDWR | os.O_APPEND), descriptor)
    os.close(opened)
os.chdir(folder)
os.environ.clear()
os.environ.update(environment)
sys.argv[1:] = arguments
runpy.run_module("roboyard_cli", run_name="__main__")

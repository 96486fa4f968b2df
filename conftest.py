"""What all tests share. They touch neither the network nor the user's stored files."""

import contextlib
import fcntl
import functools
import hashlib
import json
import os
import shlex
import signal
import subprocess
import sys
import types
from pathlib import Path

import hypothesis
import pytest
from hypothesis.internal.conjecture import providers

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MUJOCO_GL", "disable")  # the search for OpenGL starts a process
hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("seeded")
# It would also draw from the constants of whichever of our modules are imported, so that a change
# anywhere, or another order, would give a test other examples.
providers._get_local_constants = providers.Constants

ROOT = Path(__file__).resolve().parent
COMMAND = [sys.executable, "-P", "-m", "roboyard_cli"]
WARM_START = [sys.executable, "-P", ROOT / "src" / "roboyard_tests" / "test" / "warm_start.py"]

# Tests on the wall clock must outlast a process that stalls for a second. The real timeouts and
# tolerances are tested in lock step. Each value goes to every node that has such a parameter.
PATIENCE = {
    "safety.command_timeout": 2,
    "safety.silence_timeout": 2,
    "safety.overload_timeout": 10,
    "safety.land_after": 30,
    "state_timeout": 10,
    "sensor_timeout": 5,
    "force_timeout": 5,
    "operator_timeout": 10,
    "jog_timeout": 2,
    "link_timeout": 10,
    "velocity_timeout": 2,
    "reference_timeout": 2,
    "stop_zone.scan_timeout": 5,
    "scan_timeout": 10,
    "fix_timeout": 10,
    "pose_timeout": 10,
    "mavlink.link_timeout": 10,
    "mavlink.parameters.COM_OF_LOSS_T": 10,
    "constraints.goal_time": 20,
}
PATIENT_BUSES = {
    "dynamixel": {"watchdog": 2.5, "reply_margin": 0.5},
    "canopen": {"watchdog": 5, "reply_margin": 0.5, "sdo_timeout": 3, "interpolate": False},
}
RATE, WALKERS_RATE = 50.0, 100.0  # Hz, which spare the processors


def pytest_configure():
    """The xacro files of our own robots are expanded once, and not for every test."""
    from roboyard_bringup import stack, urdf
    from roboyard_bringup.share import share_folder

    @functools.cache
    def remembered(path):
        return urdf.expand(path, {})

    def expand(path, arguments):
        is_ours = path.is_relative_to(share_folder()) and not arguments
        return remembered(path) if is_ours else urdf.expand(path, arguments)

    stack.expand = expand


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests on the wall clock run one after another, so that they do not starve each other.

    They take longest, and start first. The files that need no ROS are quick, and come last, so
    that the workers end together.
    """
    needs_ros = {path: b"rclpy" in path.read_bytes() for path in {item.path for item in items}}

    def is_on_wall_clock(item):
        return not {"background", "domain"}.isdisjoint(item.fixturenames)

    for item in items:
        group = "wall_clock" if is_on_wall_clock(item) else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
    items.sort(key=lambda item: (not is_on_wall_clock(item), not needs_ros[item.path]))


@pytest.fixture(scope="session", autouse=True)
def _home(tmp_path_factory):
    os.environ["ROBOYARD_HOME"] = str(tmp_path_factory.mktemp("home"))


@pytest.fixture(scope="session")
def data():
    """`data(name)` is the folder of a public data set. Without it the test is skipped."""
    root = Path(os.environ.get("ROBOYARD_DATA") or ROOT.parent / "shared" / "data")

    def find(name):
        if not (root / name).exists():
            pytest.skip(f"the data set '{name}' is absent; set ROBOYARD_DATA to its parent folder")
        return root / name

    return find


@pytest.fixture(scope="session")
def _run_warm(tmp_path_factory):
    streams = [tmp_path_factory.mktemp("stream") / name for name in ("in", "out", "error")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}

    def run(words, cwd, typed):
        for path, text in zip(streams, (typed, "", ""), strict=True):
            path.unlink(missing_ok=True)  # a node of the last command may still hold it
            path.write_text(text)
        request = json.dumps([words, cwd, dict(os.environ), streams], default=str)
        print(request, file=server.stdin, flush=True)
        status = int(server.stdout.readline())
        return subprocess.CompletedProcess(words, status, *map(Path.read_text, streams[1:]))

    with subprocess.Popen(WARM_START, **pipes) as server:
        yield run


@pytest.fixture(scope="session")
def roboyard(tmp_path_factory, _run_warm):
    """Runs the command as a user would. With `--json`, `.value` is what it printed.

    It starts with the libraries imported, unless a `fresh` interpreter is asked for.
    """
    folder = tmp_path_factory.mktemp("cwd")

    def run(*arguments, status=0, cwd=folder, typed="", fresh=False):
        words = list(map(str, arguments))
        if fresh:
            done = subprocess.run(
                COMMAND + words, cwd=cwd, input=typed, capture_output=True, text=True, timeout=600
            )
        else:
            done = _run_warm(words, cwd, typed)
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        done.value = json.loads(done.stdout) if "--json" in words else None
        return done

    return run


@pytest.fixture(scope="session")
def documented(tmp_path_factory, roboyard):
    """`documented("delta write 永")` runs a command of the docs, once for all tests and workers.

    The result is as `roboyard` gives it, with `--json` added if `as_json`. Its `cwd` stands for the
    checkout, and its `home` holds what that robot has stored. Change nothing in either.
    """
    base = tmp_path_factory.getbasetemp()
    shared = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "documented"
    (cwd := shared / "checkout").mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(FileExistsError):
        (cwd / "docs").symlink_to(ROOT / "docs")
    pages = " ".join(page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    shown = " ".join(pages.replace("\\\n", " ").split())

    def run(command, as_json=True):
        assert command in shown, "the docs no longer show this command"
        words = shlex.split(command) + ["--json"] * as_json
        home = shared / "homes" / words[0]
        with (shared / hashlib.sha256(command.encode()).hexdigest()).open("a+") as kept:
            fcntl.flock(kept, fcntl.LOCK_EX)
            kept.seek(0)
            if not (text := kept.read()):
                with pytest.MonkeyPatch.context() as patch:
                    patch.setenv("ROBOYARD_HOME", str(home))
                    kept.write(text := json.dumps(vars(roboyard(*words, cwd=cwd))))
        return types.SimpleNamespace(**json.loads(text), cwd=cwd, home=home)

    return run


@pytest.fixture
def session(monkeypatch):
    """On the wall clock, in a domain of its own, with no robot."""
    from roboyard_bringup.network import loopback_environment, private_domain
    from roboyard_cli.running.processes import Attached

    with private_domain() as number:
        for name, value in (loopback_environment() | {"ROS_DOMAIN_ID": str(number)}).items():
            monkeypatch.setenv(name, value)
        with Attached() as session:
            yield session


@pytest.fixture
def patient(tmp_path):
    """`patient(robot)` is a parameter file for a run on the wall clock; see `PATIENCE`."""
    from roboyard_bringup.stack import load_stack

    def write(robot, folder=None, **more):
        stack = load_stack(robot, folder=folder)
        values = dict(PATIENCE)
        # A stalled simulator leaves the joints behind their trajectory, however well they follow.
        values |= {f"constraints.{joint}.trajectory": 0 for joint in stack.joints}
        walks = stack.joints and stack.description.is_mobile and not stack.description.rolls
        if walks:
            values |= {"method": "compensated", "steady_ankles": False}  # stalls upset a balance
        sections = {
            name: {key: value for key, value in values.items() if node.settings.declaration(key)}
            for name, node in stack.nodes.items()
        }
        if stack.joints:
            wiring = stack.settings("driver")
            sections["driver"]["rate"] = WALKERS_RATE if walks else RATE
            for family, timeouts in PATIENT_BUSES.items():
                for bus in getattr(wiring, family):
                    sections["driver"] |= {f"{family}.{bus}.{k}": v for k, v in timeouts.items()}
        for name, given in more.items():
            sections[name] |= given
        (path := tmp_path / f"patient-{robot}.yaml").write_text(json.dumps(sections))
        return path

    return write


@pytest.fixture
def background(tmp_path):
    """Starts the command, or another `program`, and ends it after the test."""
    started = []

    def start(*arguments, program=COMMAND, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        words = [*program, *map(str, arguments)]
        started.append(subprocess.Popen(words, cwd=tmp_path, start_new_session=True, **pipes))
        return started[-1]

    yield start
    for process in reversed(started):
        if process.poll() is None:
            process.terminate()  # a shell's background job passes on a SIGINT that is ignored
        try:
            process.communicate(timeout=30)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            process.communicate()

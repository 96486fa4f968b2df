"""What all tests share. They touch neither the network nor the user's stored files."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import hypothesis
import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent
COMMAND = [sys.executable, "-P", "-m", "roboyard_cli"]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests on the wall clock run one after another, so that they do not starve each other."""
    for item in items:
        on_wall_clock = {"background", "domain"}.intersection(item.fixturenames)
        item.add_marker(pytest.mark.xdist_group("wall_clock" if on_wall_clock else item.path.stem))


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
def roboyard(tmp_path_factory):
    """Runs the command as a user would. With `--json`, `.value` is what it printed."""
    folder = tmp_path_factory.mktemp("cwd")

    def run(*arguments, status=0, cwd=folder, typed=""):
        words = [*COMMAND, *map(str, arguments)]
        done = subprocess.run(
            words, cwd=cwd, input=typed, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        done.value = json.loads(done.stdout) if "--json" in words else None
        return done

    return run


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

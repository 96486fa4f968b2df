"""The commands that the docs show are parsed by the real command line, and run where they can be.

A command in a code block is run unless it is listed here with a reason. It runs through the fixture
`documented`, so a robot's own tests can look into the same run's results.
"""

import os
import re
import shlex
import subprocess
import sys
from fnmatch import fnmatchcase
from pathlib import Path

import pytest
import typer.main

from roboyard_bringup.stack import robot_names
from roboyard_cli.main import application

ROOT = Path(__file__).resolve().parents[3]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
GUIDE = "your-robot.md"  # test_docs.py runs its blocks, as one script
GUIDES_ROBOT = "waver"  # which exists only there

ONLY_PARSED = {
    "it needs hardware": ["* --hardware *", "scan /dev/*", "camera snapshot /dev/*"],
    "it needs a file of the user's": ["* my.urdf *", "* --photo *", "* photos *", "slam map *"],
    "it never ends": ["emulate *", "* up"],
    "it needs the emulator above it": ["scan /tmp/*", "check /tmp/*"],
    "it is this suite, or runs beside it": ["test", "lint", "bench"],
}
# These take too long for every run of the suite. ROBOYARD_LONG_DOCS=1 runs them.
LONG = ["reproduce *", "arm learn *", "arm localize", "arm hand-eye *", "arm servo *"]

_BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.M | re.S)
_COMMAND = re.compile(r"(?:^|\s)(?:\./run|roboyard) +([a-z].*?)(?: +[#&].*)?$")
_PLACEHOLDERS = {"ROBOT": "delta", "JOB": "write"}
_OTHER_PROGRAMS_FLAGS = {"--build-arg", "--symlink-install", "--help"}


def blocks(page):
    """The commands of each code block that has any, without the program's name."""
    for language, block in _BLOCK.findall(page.read_text()):
        lines = re.sub(r"\s*\\\n\s*", " ", block).splitlines() if language in ("sh", "") else []
        # In a line of Docker's, the image has our name too.
        lines = [line.replace(" roboyard roboyard ", " roboyard ") for line in lines]
        if found := [m[1] for line in lines if (m := _COMMAND.search(line))]:
            yield found


def spans(text):
    """The words of each piece of inline code, without the brackets that mark optional ones."""
    for span in re.findall(r"`([^`]+)`", _BLOCK.sub("", text)):
        yield [_PLACEHOLDERS.get(word, word) for word in re.sub(r"[][]", "", span).split()]


def matches(command, patterns):
    return any(fnmatchcase(command, pattern) for pattern in patterns)


def is_only_parsed(command):
    return any(matches(command, patterns) for patterns in ONLY_PARSED.values())


BLOCKS = [(page.name, block) for page in PAGES for block in blocks(page)]
SHOWN = sorted({command for _, block in BLOCKS for command in block})
TO_RUN = sorted(
    {
        tuple(command for command in block if not is_only_parsed(command))
        for page, block in BLOCKS
        if page != GUIDE
    }
    - {()}
)


@pytest.fixture(scope="module")
def program():
    return typer.main.get_command(application())


def find(program, words):
    """The command that the first words name, and the other words."""
    while hasattr(program, "commands") and words:
        assert words[0] in program.commands, f"there is no command '{words[0]}'"
        program, words = program.commands[words[0]], words[1:]
    return program, words


def flags(command):
    """Of a command, or of all in a group. An option's later names are its former ones."""
    if hasattr(command, "commands"):
        return {flag for each in command.commands.values() for flag in flags(each)}
    return {flag for p in command.params for flag in p.opts[:1] + p.secondary_opts}


def is_for_development(words):
    return words[0] in ("test", "lint", "bench", "colcon")


@pytest.mark.parametrize("line", [line for line in SHOWN if not line.startswith(GUIDES_ROBOT)])
def test_a_command_in_a_block_parses(program, line):
    if is_for_development(words := shlex.split(line)):
        assert f"\n  {words[0]})\n" in (ROOT / "run").read_text()
        return
    command, arguments = find(program, words)
    command.make_context(line, list(arguments))
    assert {word for word in arguments if word.startswith("--")} <= flags(command)


def test_the_benchmarks_take_the_arguments_that_are_shown():
    assert "`./run bench [--json] [GROUP …]`" in (ROOT / "CONTRIBUTING.md").read_text()
    words = [sys.executable, "-m", "benchmarks", "--help"]
    usage = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert "[--json] [GROUP ...]" in usage


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_jobs_and_options_in_tables_and_text_exist(program, page):
    """An option by itself belongs to a job in its table's row, or else to its page's robot."""

    def jobs_in(text):
        for words in spans(text):
            if is_whole := words[0] in ("roboyard", "./run"):
                words = words[1:]
            if not words or words[0] in ("ARGS", "--help") or is_for_development(words):
                continue
            if is_whole or (words[1:] and hasattr(program.commands.get(words[0]), "commands")):
                yield find(program, words)

    text = page.read_text()
    text = re.sub(r"`roboyard [\w -]+`, \d", "", text)  # a stored format's name and version
    if page.name == "api.md":  # but for the column of former spellings
        text = re.sub(r"` \| `--[\w-]+` \|$", "` |", text, flags=re.M)
    for job, arguments in jobs_in(text):
        assert {word for word in arguments if word.startswith("--")} <= flags(job)
        parser = job.make_parser(job.context_class(job))
        last_takes_value = any(arguments[-1:] == p.opts[:1] and not p.is_flag for p in options(job))
        assert parser.parse_args(arguments + ["VALUE"] * last_takes_value)[1] == []

    robot = next((name for name in robot_names() if page.stem.startswith(name)), None)
    on_page = [program.commands.get(robot, program), *(job for job, _ in jobs_in(text))]
    for paragraph in re.split(r"\n(?=\|)|\n\n", _BLOCK.sub("", text)):
        is_job_row = paragraph.startswith("| `") and any(jobs_in(paragraph.split("|")[1]))
        owners = [job for job, _ in jobs_in(paragraph)] if is_job_row else on_page
        named = {words[0] for words in spans(paragraph) if words[0].startswith("--")}
        assert named - _OTHER_PROGRAMS_FLAGS - set().union(*map(flags, owners)) == set(), paragraph


def options(command):
    return [parameter for parameter in command.params if parameter.param_type_name == "option"]


@pytest.mark.parametrize("robot", sorted(set(robot_names()) - {"custom"}))
def test_a_robots_page_lists_all_of_its_jobs(program, robot):
    text = (ROOT / "docs" / f"{robot}.md").read_text().split("\n## Jobs")[1].split("\n## ")[0]
    listed = {words[1] for words in spans(text) if words[0] == robot and words[1:]}
    assert set(program.commands[robot].commands) - {"up", "urdf"} - listed == set()


def test_the_former_spellings_are_listed_and_accepted(program):
    text = (ROOT / "docs" / "api.md").read_text()
    rows = re.findall(r"^\| (.*) \| `(--.*)` \| `(--.*)` \|$", text, re.M)
    assert rows
    for jobs, new, old in rows:
        for words in spans(jobs):
            assert [new, old] in [option.opts for option in options(find(program, words)[0])], words


def test_every_reason_not_to_run_a_command_is_in_use():
    patterns = [pattern for listed in (*ONLY_PARSED.values(), LONG) for pattern in listed]
    assert [p for p in patterns if not any(fnmatchcase(command, p) for command in SHOWN)] == []


@pytest.mark.parametrize("block", TO_RUN, ids=lambda block: block[0])
def test_a_block_runs(program, documented, block):
    pytest.importorskip("rclpy")
    if any(matches(line, LONG) for line in block) and not os.environ.get("ROBOYARD_LONG_DOCS"):
        pytest.skip("it is long; set ROBOYARD_LONG_DOCS=1 to run it")
    for line in block:
        command, _ = find(program, shlex.split(line))
        assert documented(line, as_json="--json" in flags(command)).stdout

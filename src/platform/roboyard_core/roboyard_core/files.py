"""Reading files as people really save them, and writing ours so that none is left half done."""

import codecs
import contextlib
import os
import re
import stat
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from roboyard_core.errors import InputError
from roboyard_core.yaml_numbers import construct_whole_number, refuse_decimal_commas

MEGABYTE = 1_000_000
MAX_YAML_BYTES = 1 * MEGABYTE
MAX_YAML_DEPTH = 20
# No-break spaces that stand for YAML's own, as in text copied from a web page.
_PASTED_SPACES = re.compile(r"^[ \xa0]+|(?<=[:-])\xa0[ \xa0]*", re.MULTILINE)

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """The contents of a user's file of at most `limit` bytes."""
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError(f"{path} is a folder, but a file is needed.")
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / MEGABYTE:g} MB.")
    return data


def decode(data: bytes, source: Path | str, encoding: str = "utf-8") -> str:
    """Text with plain newlines. `encoding` applies unless the bytes show UTF-8, -16 or -32."""
    if marked := [name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)]:
        encoding = marked[0]
    elif b"\0" in data[:2]:  # Every format that we read starts with an ASCII character.
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"{source} names the unknown encoding '{encoding}'.") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{source}, line {line}: this is not {encoding} text. Save the file as UTF-8."
        ) from None
    # 0x1A is the end-of-file mark that some DOS tools still append.
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0")


def read_text(path: Path, limit: int) -> str:
    """The text of a user's file of at most `limit` bytes."""
    return decode(read_bytes(path, limit), path)


class _StrictLoader(yaml.SafeLoader):
    """Refuses what plain YAML would hide or blow up on: repeated keys, aliases, deep nesting."""

    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        mark = self.peek_event().start_mark
        if self.check_event(yaml.AliasEvent):
            raise yaml.MarkedYAMLError(None, None, "aliases (*name) are not supported", mark)
        if self.depth > MAX_YAML_DEPTH:
            raise yaml.MarkedYAMLError(None, None, f"nested over {MAX_YAML_DEPTH} deep", mark)
        self.depth += 1
        node = super().compose_node(parent, index)
        self.depth -= 1
        if isinstance(node, yaml.CollectionNode) and node.flow_style:
            refuse_decimal_commas(node)
        if isinstance(node, yaml.MappingNode):
            seen = set()
            for key, _ in node.value:
                if str(key.value) in seen:
                    problem = f"'{key.value}' is given twice"
                    raise yaml.MarkedYAMLError(None, None, problem, key.start_mark)
                seen.add(str(key.value))
        return node


_StrictLoader.add_constructor("tag:yaml.org,2002:int", construct_whole_number)


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file; empty for an empty file."""
    text = _PASTED_SPACES.sub(lambda run: " " * len(run[0]), read_text(path, MAX_YAML_BYTES))
    try:
        content = yaml.load(text, _StrictLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}.") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    if content is None:
        return {}
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold 'name: value' pairs.")
    return {str(key): value for key, value in content.items()}


def make_folder(path: Path) -> Path:
    """Make sure that `path` is a folder that we can write in."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(f"{path} is a file, but a folder is needed.") from None
    except OSError as error:
        raise InputError(f"Cannot create the folder {path}: {error.strerror}.") from None
    if not os.access(path, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write in the folder {path}.")
    return path


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write; it replaces `path` only if the block succeeds."""
    scratch = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_bytes(path: Path, data: bytes) -> None:
    """Write atomically."""
    with replacing(path) as scratch:
        scratch.write_bytes(data)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8", errors="replace"))


def data_home() -> Path:
    """Where roboyard keeps what it reuses from run to run, such as calibrations."""
    if home := os.environ.get("ROBOYARD_HOME"):
        return Path(home)
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "roboyard"


def check_version(source: Path | str, found: object, version: int) -> None:
    """`found` may be a number or its text."""
    if str(found) != str(version):
        has = "no version" if found is None else f"version {found!s:.20}"
        raise InputError(f"{source} has {has}, but this roboyard reads version {version}.")


def read_versioned(path: Path, kind: str, version: int) -> dict[str, Any]:
    """The rest of a YAML file that starts by naming its `format` and `version`."""
    content = read_yaml(path)
    if str(content.pop("format", "")).split() != kind.split():
        raise InputError(f"{path} is not a {kind}: it lacks 'format: {kind}'.")
    check_version(path, content.pop("version", None), version)
    return content


def write_versioned(path: Path, kind: str, version: int, content: dict[str, Any]) -> None:
    """What the file held before is kept beside it, as `NAME.previous.yaml`."""
    make_folder(path.parent)
    if path.exists():
        write_bytes(path.with_suffix(".previous.yaml"), path.read_bytes())
    content = {"format": kind, "version": version} | content
    write_text(path, yaml.safe_dump(content, sort_keys=False, default_flow_style=None))

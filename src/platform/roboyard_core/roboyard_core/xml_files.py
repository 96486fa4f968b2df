"""Reading users' XML, within limits."""

import re
import xml.etree.ElementTree as ElementTree
from pathlib import Path

from roboyard_core.errors import InputError
from roboyard_core.files import decode, read_bytes

MAX_DEPTH = 64


def read_xml(path: Path, limit: int, kind: str) -> tuple[str, ElementTree.Element]:
    """The text of a file of at most `limit` bytes, without its declaration, and its root."""
    data = read_bytes(path, limit)
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", data)
    encoding = declared[1].decode() if declared else "utf-8"
    # If the declaration can be read as ASCII, the file is not the UTF-16 that it may claim.
    text = decode(data, path, "utf-8" if encoding.lower().startswith("utf") else encoding)
    text = re.sub(r"\A(\s*)<\?xml\s[^>]*>", r"\1", text)
    if re.search(r"<!ENTITY\s+(%|\S+\s+(\"[^\"]*&|'[^']*&|[^\"'\s]))", text):
        raise InputError(f"{path} defines nested or external XML entities, which are not read.")
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{path} is not valid {kind}: {error}.") from None
    level = [root]
    for _ in range(MAX_DEPTH):
        level = [child for element in level for child in element]
    if level:
        raise InputError(f"{path} nests over {MAX_DEPTH} deep.")
    return text, root

"""EDS and DCF files: what a drive has, and in a DCF, what it has been set to."""

import configparser
import functools
import io
import re
from pathlib import Path

import canopen
from canopen.objectdictionary import ODRecord, ODVariable, datatypes, eds

from roboyard_core.errors import InputError
from roboyard_core.files import MEGABYTE, decode, read_bytes, write_text
from roboyard_devices.canopen import objects
from roboyard_devices.canopen.objects import Entry

MAX_BYTES = 2 * MEGABYTE
_NEEDED = (objects.CONTROLWORD, objects.STATUSWORD, objects.MODE, objects.NOMINAL_CURRENT)
# The format ignores letter case, but canopen does not.
_KEYS = ("ParameterName", "ObjectType", "DataType", "AccessType", "DefaultValue", "ParameterValue")
_SPELLING = {key.lower(): key for key in (*_KEYS, "CompactSubObj")}
_SECTION = re.compile(r"\[([0-9a-f]{4}(?:sub[0-9a-f]{1,2})?)\]", re.IGNORECASE)
_TYPES = {
    "b": datatypes.INTEGER8,
    "h": datatypes.INTEGER16,
    "i": datatypes.INTEGER32,
    "B": datatypes.UNSIGNED8,
    "H": datatypes.UNSIGNED16,
    "I": datatypes.UNSIGNED32,
}


def read_values(path: Path) -> dict[Entry, int]:
    """What the file says that the objects we know are set to. An EDS sets none."""
    dictionary = _parse(read_bytes(path, MAX_BYTES), path)
    found = {
        entry: variable
        for entry in objects.DICTIONARY.values()
        if (variable := _variable(dictionary, entry)) is not None
    }
    if lacking := [entry for entry in _NEEDED if entry not in found]:
        raise InputError(f"{path} does not describe an EPOS4: it lacks the {lacking[0]}.")
    values = {}
    for entry, variable in found.items():
        if text := getattr(variable, "value_raw", ""):
            bits = 8 * entry.size
            if not isinstance(variable.value, int) or not -(2**bits) < variable.value < 2**bits:
                raise InputError(f"{path}: the {entry} cannot be '{text:.30}'.")
            values[entry] = entry.decode((variable.value % 2**bits).to_bytes(4, "little"))
    return values


def write_eds(path: Path) -> None:
    """Describe the emulated drive, for CANopen programs that need such a file."""
    dictionary = canopen.ObjectDictionary()
    dictionary.device_information.vendor_number = objects.MAXON
    dictionary.device_information.product_name = "Emulated EPOS4"
    identifiers = [pdo.identifier for pdo in objects.RPDOS + objects.TPDOS]
    for (index, sub), entry in sorted(objects.DICTIONARY.items()):
        variable = ODVariable(entry.name, index, sub)
        variable.data_type, variable.default = _TYPES[entry.format], entry.factory
        variable.access_type = "rw" if entry.writable else "ro"
        variable.pdo_mappable = index >= 0x3000
        variable.default_raw = f"{'$NODEID+' * (entry in identifiers)}{entry.factory}"
        if not sub and (index, 1) not in objects.DICTIONARY:
            dictionary.add_object(variable)
            continue
        if index not in dictionary:
            dictionary.add_object(ODRecord(f"object {index:04X}", index))
        dictionary[index].add_member(variable)
    text = io.StringIO()
    eds.export_eds(dictionary, text)
    write_text(path, text.getvalue())


@functools.lru_cache(maxsize=16)  # it is slow, and each drive's file is asked for several times
def _parse(data: bytes, path: Path) -> canopen.ObjectDictionary:
    try:
        text = decode(data, path)
    except InputError:
        text = decode(data, path, "latin-1")
    lines, in_object = ["[DeviceInfo]"], False
    for line in map(str.strip, text.split("\n")):
        key, _, value = line.partition("=")
        if line.startswith("["):
            in_object = bool(section := _SECTION.match(line))
            lines += [section[0].lower()] if section else []
        elif in_object and key.strip().lower() in _SPELLING:
            lines.append(f"{_SPELLING[key.strip().lower()]}={value}")
    try:
        return eds.import_eds(io.StringIO("\n".join(lines)), 0)
    except (configparser.Error, LookupError, ValueError, TypeError) as error:
        cause = re.sub(r"While reading from \S+ \[line +\d+\]: ", "", str(error))
        raise InputError(f"{path} is not a valid EDS or DCF file: {cause:.200}") from None


def _variable(dictionary: canopen.ObjectDictionary, entry: Entry) -> ODVariable | None:
    found = dictionary.indices.get(entry.index)
    if found is None or isinstance(found, ODVariable):
        return None if entry.sub else found
    return found.subindices.get(entry.sub)

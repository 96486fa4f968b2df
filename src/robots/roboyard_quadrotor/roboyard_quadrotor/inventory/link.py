"""The paper's link to the stock keeper: an inventory as lines of JSON over a one-way byte stream.

Each frame replaces a part of the receiver's copy: the head, an item or an item's evidence. So any
frame may be lost or repeated, and the head's digests tell when the copy is whole.
"""

import base64
import dataclasses
import json
import zlib
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from roboyard_core.errors import RoboyardError
from roboyard_quadrotor.inventory.items import Inventory, Item, Stretch
from roboyard_quadrotor.layout import Layout

VERSION = 1
MAX_FRAME = 256_000  # bytes
MAX_EVIDENCE = 12_000  # bytes of JPEG; a larger crop is not sent
MAX_ID = 30_000
_HEAD_EVERY, _REPEAT_EVERY, _CROP_EVERY = 20, 4, 5  # frames

_Key = tuple[str, int]  # a frame's type, and its item's ID
_HEAD = ("head", 0)


def encode(content: dict[str, Any]) -> bytes:
    body = json.dumps({"version": VERSION} | content, separators=(",", ":")).encode()
    return b"%s*%08x\n" % (body, zlib.crc32(body))


class Sender:
    """Chooses what to send next: changes first, and in between all else in turn."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._items: dict[int, Item] = {}
        self._frames: dict[_Key, bytes] = {}
        # Queues without repeats.
        self._changed: dict[str, dict[_Key, None]] = {"item": {}, "head": {}, "evidence": {}}
        self._turns: dict[str, list[_Key]] = {"item": [], "evidence": []}
        self._sent = self._spare = 0

    def update(self, inventory: Inventory, is_over: bool = False) -> None:
        items = {item.id: item for item in inventory.items}
        for number in self._items.keys() - items.keys():
            self._set(("item", number), None)
            self._set(("evidence", number), None)
        for number, item in items.items():
            if item != self._items.get(number):
                fields = {k: v for k, v in vars(item).items() if k != "evidence"}
                self._set(("item", number), fields)
                # An empty one is sent too, since it may have to replace another.
                jpeg = base64.b64encode(
                    item.evidence if len(item.evidence) <= MAX_EVIDENCE else b""
                )
                self._set(("evidence", number), {"id": number, "jpeg": jpeg.decode()})
        self._items = items
        head = {
            "layout": self._layout.model_dump(),
            "frames": inventory.frames,
            "seen": [dataclasses.astuple(stretch) for stretch in inventory.seen],
            "ids": _runs(items),
            "over": is_over,
        }
        for kind in ("item", "evidence"):
            frames = (frame for key, frame in self._frames.items() if key[0] == kind)
            head[f"{kind}_digest"] = _digest(map(_checksum, frames))
        self._set(_HEAD, head)

    def next_frame(self) -> bytes:
        """Empty only before the first `update`."""
        if not self._frames:
            return b""
        self._sent += 1
        if self._sent % _HEAD_EVERY == 1:
            return self._frames[_HEAD]
        if self._sent % _REPEAT_EVERY and (frame := self._change("item") or self._change("head")):
            return frame
        # Crops are many times the size of items, and must not hold up a late viewer's counts.
        self._spare += 1
        if self._spare % _CROP_EVERY == 0:
            is_repeat = self._spare % (_CROP_EVERY * _REPEAT_EVERY) == 0
            if frame := (not is_repeat and self._change("evidence")) or self._repeat("evidence"):
                return frame
        return self._repeat("item") or self._frames[_HEAD]

    def everything(self) -> list[bytes]:
        """For when time is short: the counts, then the changed evidence, then the rest."""
        keys = dict.fromkeys([_HEAD, *(key for key in self._frames if key[0] == "item")])
        keys |= self._changed["evidence"] | dict.fromkeys(self._frames)
        return [self._frames[key] for key in keys] if self._frames else []

    def _change(self, kind: str) -> bytes:
        if not (queue := self._changed[kind]):
            return b""
        del queue[key := next(iter(queue))]
        return self._frames[key]

    def _repeat(self, kind: str) -> bytes:
        turn = self._turns[kind]
        while turn and turn[-1] not in self._frames:
            turn.pop()
        if not turn:
            turn += [key for key in self._frames if key[0] == kind]
        return self._frames[turn.pop()] if turn else b""

    def _set(self, key: _Key, fields: dict[str, Any] | None) -> None:
        if fields is None:
            self._frames.pop(key, None)
            self._changed[key[0]].pop(key, None)
        elif (frame := encode({"type": key[0]} | fields)) != self._frames.get(key):
            self._frames[key] = frame
            self._changed[key[0]][key] = None


_Id = Annotated[int, Field(ge=1, le=MAX_ID)]
_Ordinal = Annotated[int, Field(ge=1, le=1000)]
_Metres = Annotated[float, Field(ge=-1000, le=1000)]
_Size = Annotated[float, Field(gt=0, le=5)]


class _Frame(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Head(_Frame):
    type: Literal["head"]
    layout: Layout
    frames: int = Field(ge=0)
    seen: list[tuple[_Ordinal, _Metres, _Metres]]
    ids: list[tuple[_Id, _Id]]
    over: bool
    item_digest: int
    evidence_digest: int


class _Item(_Frame):
    type: Literal["item"]
    id: _Id
    product: str = Field(max_length=200, pattern=r"^[^\x00-\x1f\x7f-\x9f]+$")
    bay: _Ordinal
    level: _Ordinal
    position: tuple[_Metres, _Metres, _Metres]
    width: _Size
    height: _Size
    confidence: float
    sightings: int = Field(ge=0)
    doubtful: bool


class _Evidence(_Frame):
    type: Literal["evidence"]
    id: _Id
    jpeg: str = Field(max_length=MAX_EVIDENCE * 4 // 3)


class _Versioned(BaseModel):
    version: int


_FRAME: TypeAdapter[_Head | _Item | _Evidence] = TypeAdapter(
    Annotated[_Head | _Item | _Evidence, Field(discriminator="type")]
)


class Receiver:
    """Takes any bytes. `damaged` counts the lines that it could not use."""

    def __init__(self) -> None:
        self.damaged = 0
        self._line = b""
        self._head: _Head | None = None
        self._ids: set[int] = set()
        # By ID, each with its frame's checksum.
        self._items: dict[int, tuple[Item, int]] = {}
        self._evidence: dict[int, tuple[bytes, int]] = {}

    def feed(self, data: bytes) -> None:
        """Raises RoboyardError for an intact frame of another version."""
        *lines, rest = (self._line + data).split(b"\n")
        self._line = rest[: MAX_FRAME + 1]
        for line in filter(None, (line.removesuffix(b"\r") for line in lines)):
            try:
                self._take(line)
            except ValueError:  # pydantic's and base64's errors are such
                self.damaged += 1

    @property
    def layout(self) -> Layout | None:
        return self._head.layout if self._head else None

    @property
    def is_over(self) -> bool:
        return bool(self._head and self._head.over)

    @property
    def has_all_items(self) -> bool:
        return self._head is not None and self._head.item_digest == self._digest(self._items)

    @property
    def is_whole(self) -> bool:
        """Whether the copy is the sender's inventory as of the last head, evidence and all."""
        has_all = self._head and self._head.evidence_digest == self._digest(self._evidence)
        return bool(has_all) and self.has_all_items

    def inventory(self) -> Inventory:
        """While an item has yet to arrive, nothing counts as seen: it would seem to be missing."""
        if self._head is None:
            return Inventory()
        bays, levels = self._head.layout.bays, len(self._head.layout.boards)
        items = [
            dataclasses.replace(item, evidence=self._evidence.get(number, (b"",))[0])
            for number, (item, _) in self._items.items()
            if number in self._ids and item.bay <= bays and item.level <= levels
        ]
        items.sort(key=lambda item: (item.level, item.x, item.id))
        seen = self._head.seen if len(items) == len(self._ids) else []
        return Inventory(tuple(items), tuple(Stretch(*each) for each in seen), self._head.frames)

    def _take(self, line: bytes) -> None:
        body = line[:-9]
        checksum = zlib.crc32(body)
        if len(line) > MAX_FRAME or line[-9:] != b"*%08x" % checksum:
            raise ValueError("a damaged line")
        if (version := _Versioned.model_validate_json(body).version) != VERSION:
            raise RoboyardError(
                f"The link has version {version}, but this roboyard reads version {VERSION}."
            )
        match _FRAME.validate_json(body):
            case _Head() as head:
                if sum(max(last - first + 1, 0) for first, last in head.ids) > MAX_ID:
                    raise ValueError("too many items")
                ids = {i for first, last in head.ids for i in range(first, last + 1)}
                # Only what the last head listed is withdrawn: other items may be ahead of theirs.
                for number in self._ids - ids:
                    self._items.pop(number, None)
                    self._evidence.pop(number, None)
                self._head, self._ids = head, ids
            case _Item() as item:
                self._items[item.id] = Item(**item.model_dump(exclude={"type"})), checksum
            case _Evidence() as crop:
                self._evidence[crop.id] = base64.b64decode(crop.jpeg, validate=True), checksum

    def _digest(self, parts: dict[int, tuple[Any, int]]) -> int:
        return _digest(checksum for number, (_, checksum) in parts.items() if number in self._ids)


def _checksum(frame: bytes) -> int:
    return int(frame[-9:-1], 16)


def _digest(checksums: Iterable[int]) -> int:
    return sum(checksums) % 2**32


def _runs(numbers: Iterable[int]) -> list[list[int]]:
    """The first and last of each run of consecutive numbers."""
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return runs

"""The host on a CANopen network: it hands frames to those who wait for them, and speaks SDO."""

import contextlib
import struct
import threading
from collections.abc import Callable, Sequence

from canopen import ObjectDictionary
from canopen.sdo import SdoAbortedError, SdoClient, SdoCommunicationError

from roboyard_devices.canopen import frames
from roboyard_devices.canopen.frames import Frame, NmtCommand, NmtState
from roboyard_devices.canopen.link import MOST_AT_ONCE, Link
from roboyard_devices.canopen.objects import Entry
from roboyard_devices.joints import DeviceError

_ATTEMPTS = 3
_HEAD = struct.Struct("<BHB")  # command, index and sub-index
_DOWNLOAD, _UPLOAD, _ABORT = 0x20, 0x40, 0x80  # in a command's upper three bits
_REPLY_TO = {0x00: 0x20, _DOWNLOAD: 0x60, _UPLOAD: 0x40, 0x60: 0x00}


class NoAnswerError(DeviceError):
    pass


class Network:
    """`listeners` takes the data of each identifier's frames. All of them run in the caller.

    With a `host_id`, each SDO request takes the host's heartbeat along, so that a long wait for
    one drive does not trip the others.
    """

    def __init__(self, link: Link, sdo_timeout: float, host_id: int = 0) -> None:
        self.link, self.sdo_timeout = link, sdo_timeout
        self.listeners: dict[int, Callable[[bytes], None]] = {}
        alive = bytes([NmtState.OPERATIONAL])
        self.heartbeat: list[Frame] = [(frames.HEARTBEAT + host_id, alive)] if host_id else []
        self._transfer = threading.RLock()

    def drain(self) -> None:
        """Hand on what has come already."""
        if received := self.link.receive(0):
            self._dispatch(received)

    def wait(
        self, done: Callable[[], object], timeout: float, expected: int = MOST_AT_ONCE
    ) -> bool:
        """`expected` frames will do, unless others come in between."""
        deadline = None
        while not done():
            if deadline and self.link.now() > deadline:  # others' traffic keeps coming
                self.drain()
                return bool(done())
            deadline = deadline or self.link.now() + timeout
            if (received := self.link.receive(timeout, expected)) is None:
                return False
            self._dispatch(received)
        return True

    def command(self, node: int, command: NmtCommand) -> None:
        self.link.send([(frames.NMT, bytes([command, node]))])

    def read(self, node: int, entry: Entry) -> int:
        return entry.decode(self.upload(node, entry))

    def upload(self, node: int, entry: Entry) -> bytes:
        for _ in range(_ATTEMPTS):
            with self._transfer, contextlib.suppress(SdoCommunicationError):
                try:
                    return _Client(self, node).upload(entry.index, entry.sub)
                except SdoAbortedError as error:
                    raise DeviceError(f"Node {node} refuses to give {entry}: {error}.") from None
        raise NoAnswerError(f"Node {node} does not answer.")

    def write(self, node: int, entry: Entry, value: int) -> None:
        """If only the reply was lost, the value is not written a second time."""
        for _ in range(_ATTEMPTS):
            with self._transfer:
                try:
                    _Client(self, node).download(entry.index, entry.sub, entry.encode(value))
                except SdoAbortedError as error:
                    raise DeviceError(
                        f"Node {node} refuses {value:#x} for {entry}: {error}."
                    ) from None
                except SdoCommunicationError:
                    if self.read(node, entry) != value:
                        continue
                return
        raise NoAnswerError(f"Node {node} does not take {entry}.")

    def exchange_sdo(self, node: int, request: bytes) -> bytes | None:
        """The reply to this very request; a late one to an earlier request is dropped."""
        replies: list[bytes] = []
        kind, identifier = request[0] & 0xE0, frames.SDO_REPLY + node

        def listen(data: bytes) -> None:
            if len(data) == 8 and data[0] & 0xE0 in (_REPLY_TO[kind], _ABORT):
                names_an_object = kind in (_UPLOAD, _DOWNLOAD)
                if not names_an_object or data[1:4] == request[1:4]:
                    replies.append(data)

        self.drain()
        before, self.listeners[identifier] = self.listeners.get(identifier), listen
        try:
            self.link.send([*self.heartbeat, (frames.SDO_REQUEST + node, request)])
            return replies[0] if self.wait(lambda: replies, self.sdo_timeout) else None
        finally:
            self.listeners[identifier] = before or _ignore

    def _dispatch(self, received: Sequence[Frame]) -> None:
        for identifier, data in received:
            self.listeners.get(identifier, _ignore)(data)


def question(node: int, entry: Entry) -> Frame:
    """A request to read, for one who does not wait for the reply."""
    return frames.SDO_REQUEST + node, _HEAD.pack(_UPLOAD, entry.index, entry.sub) + bytes(4)


def answer(data: bytes, entry: Entry) -> int | None:
    """The value in an SDO reply, if it is that of `entry`."""
    if (
        len(data) == 8
        and data[0] & 0xE2 == 0x42
        and _HEAD.unpack_from(data)[1:] == (entry.index, entry.sub)
    ):
        return entry.decode(data[4:])
    return None


def _ignore(data: bytes) -> None:
    pass


class _Client(SdoClient):
    """canopen's transfers, without its receiving thread."""

    def __init__(self, network: Network, node: int) -> None:
        super().__init__(frames.SDO_REQUEST + node, frames.SDO_REPLY + node, ObjectDictionary())
        self._host, self._node = network, node

    def request_response(self, sdo_request: bytes) -> bytes:
        if (reply := self._host.exchange_sdo(self._node, bytes(sdo_request))) is None:
            raise SdoCommunicationError("no reply")
        if reply[0] == _ABORT:
            raise SdoAbortedError(int.from_bytes(reply[4:], "little"))
        return reply

    def abort(self, abort_code: int = 0) -> None:
        """The next request ends the transfer just as well."""

import contextlib
import dataclasses
import json
import os
import random
import select
import threading
import tty
import zlib

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from roboyard_cli.job import Job
from roboyard_core.errors import RoboyardError
from roboyard_quadrotor.inventory import watching
from roboyard_quadrotor.inventory.commands import watch
from roboyard_quadrotor.inventory.items import Inventory, Item, Stretch
from roboyard_quadrotor.inventory.link import MAX_FRAME, Receiver, Sender, encode
from roboyard_quadrotor.inventory.link_port import LinkPort
from roboyard_quadrotor.layout import Layout

LAYOUT = Layout(bays=2, boards=[0.5])


def item(number, product="coke", evidence=b"\xff\xd8\n*"):
    return Item(number, product, 1, 1, (number / 50, 0.03, 0.6), 0.07, 0.2, evidence=evidence)


def inventory_of(items):
    return Inventory(tuple(sorted(items, key=lambda each: each.id)), (Stretch(1, 0.0, 2.4),), 7)


def sender_of(inventory, is_over=False):
    sender = Sender(LAYOUT)
    sender.update(inventory, is_over)
    return sender


def frames(sender, count):
    return b"".join(sender.next_frame() for _ in range(count))


FORTY = inventory_of(item(number, evidence=bytes(600)) for number in range(1, 41))
ITEMS = st.builds(item, st.integers(1, 9), st.text('a*"\\豆', min_size=1), st.binary(max_size=9))
INVENTORIES = st.lists(ITEMS, max_size=5, unique_by=lambda each: each.id).map(inventory_of)


@pytest.fixture
def line():
    """The far end of a pty, and the port's name."""
    far, near = os.openpty()
    tty.setraw(near)
    yield far, os.ttyname(near)
    for end in (far, near):
        with contextlib.suppress(OSError):
            os.close(end)


def test_a_frame_is_a_line_of_json_and_its_crc():
    body, checksum = sender_of(FORTY).next_frame().removesuffix(b"\n").rsplit(b"*", 1)
    assert int(checksum, 16) == zlib.crc32(body)
    assert json.loads(body).items() >= {"version": 1, "type": "head", "ids": [[1, 40]]}.items()


@settings(max_examples=20)
@example([inventory_of([item(2)]), inventory_of([item(2, evidence=b"")])], b"", 0)
@given(st.lists(INVENTORIES, min_size=1, max_size=3), st.binary(max_size=20), st.integers(0, 999))
def test_a_receiver_catches_up_whatever_it_lost(history, noise, seed):
    sender, receiver, chance = Sender(LAYOUT), Receiver(), random.Random(seed)
    for inventory in history:
        sender.update(inventory)
        data = frames(sender, chance.randrange(12))
        start, end = sorted(chance.randint(0, len(data)) for _ in range(2))
        receiver.feed(data[:start] + noise + data[end:])
        assert not receiver.is_whole or receiver.inventory() in history
    data = frames(sender, 90)
    for start in range(0, len(data), step := chance.randint(20, 500)):
        receiver.feed(data[start : start + step])
    assert receiver.is_whole
    assert (receiver.inventory(), receiver.layout) == (history[-1], LAYOUT)


def test_a_change_goes_ahead_of_the_repeats():
    sender, receiver = sender_of(FORTY), Receiver()
    receiver.feed(frames(sender, 350))
    changed = inventory_of([*FORTY.items[:30], item(35, "malz", bytes(600))])
    sender.update(changed, is_over=True)
    receiver.feed(frames(sender, 5))
    assert (receiver.inventory(), receiver.is_over, receiver.is_whole) == (changed, True, True)


def test_nothing_counts_as_seen_while_items_are_under_way():
    receiver = Receiver()
    receiver.feed(frames(sender_of(FORTY), 10))
    assert receiver.inventory().items
    assert not receiver.inventory().seen


@settings(max_examples=20)
@given(st.integers(0, 150), st.integers(1, 255))
def test_a_changed_byte_is_noticed(at, flip):
    frame, receiver = bytearray(sender_of(inventory_of([])).next_frame()), Receiver()
    frame[at] ^= flip
    receiver.feed(bytes(frame))
    assert receiver.damaged
    assert receiver.layout is None


def test_intact_frames_with_bad_contents_are_refused():
    head, first = (json.loads(frame[:-10]) for frame in sender_of(FORTY).everything()[:2])
    deep = b'{"version":1,"a":' + b"[" * 50_000
    bad = [
        encode(head | {"ids": [[1, 30_000]] * 2}),
        encode(head | {"layout": {"bays": 10**6}}),
        encode(head | {"padding": "x" * MAX_FRAME}),
        encode(first | {"product": "\x1b[2J"}),
        encode(first | {"width": float("nan")}),
        encode({"type": "evidence", "id": 1, "jpeg": "A" * 20_000}),
        encode({"type": "evidence", "id": 1, "jpeg": "?"}),
        b"%s*%08x\n" % (deep, zlib.crc32(deep)),
    ]
    receiver = Receiver()
    receiver.feed(b"".join(bad))
    assert (receiver.damaged, receiver.inventory()) == (len(bad), Inventory())
    with pytest.raises(RoboyardError, match="version 2, but this roboyard reads version 1"):
        receiver.feed(encode(head | {"version": 2}))


def test_the_port_keeps_to_its_baud_rate_and_outlasts_a_deaf_or_lost_viewer(line):
    far, name = line
    port = LinkPort(name, 9600, sender_of(FORTY))
    for tick in range(11):
        port.pump(tick / 10)
    received = b""
    while len(received) < 1180:
        received += os.read(far, 10_000)
    assert len(received) <= 960 * 1.25
    for tick in range(2, 1000):  # far more than a pty holds
        port.pump(tick)
    assert not port.problem
    os.close(far)
    port.pump(1000)
    assert "has failed" in port.problem
    port.close()


def test_closing_sends_the_end_of_the_flight(line):
    (far, name), receiver, last = line, Receiver(), inventory_of([item(1), item(2)])
    port = LinkPort(name, 9600, sender := Sender(LAYOUT))
    port.pump(0)
    sender.update(last, is_over=True)
    port.close()
    while not receiver.is_whole and select.select([far], [], [], 5)[0]:
        receiver.feed(os.read(far, 10_000))
    assert (receiver.inventory(), receiver.is_over) == (last, True)


def watched(line, folder, monkeypatch, data, expected=None):
    far, name = line
    monkeypatch.setattr(watching, "_SILENCE", 1.5)
    writer = threading.Thread(target=os.write, args=(far, data), daemon=True)
    monkeypatch.setattr(watching.console, "note", lambda text: "Listen" in text and writer.start())
    return watch(Job("quadrotor", "watch", out=folder), name, expected)


def test_the_viewer_writes_the_results_when_the_flight_is_over(line, tmp_path, monkeypatch):
    (stock := tmp_path / "stock.csv").write_text("product,count\nCoke,41")
    data = b"".join(sender_of(FORTY, is_over=True).everything())
    outcome = watched(line, tmp_path, monkeypatch, data, stock)
    assert (outcome.error, outcome.figures["whole"]) == ("", True)
    assert outcome.summary.endswith("1 missing.")
    assert (tmp_path / "evidence" / "item-00040.jpg").read_bytes() == bytes(600)


def test_the_viewer_keeps_what_came_before_the_link_fell_silent(line, tmp_path, monkeypatch):
    inventory = dataclasses.replace(FORTY, items=FORTY.items[:5])
    data = b"".join(sender_of(inventory, is_over=True).everything()[:3])
    outcome = watched(line, tmp_path, monkeypatch, data)
    assert (outcome.code, outcome.figures["items"], outcome.figures["gaps"]) == ("LINK_LOST", 2, [])

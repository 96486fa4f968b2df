"""`roboyard quadrotor watch`: the link's receiving end, in the place of the paper's phone app."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import rich.console
import rich.live
import rich.text
import serial

from roboyard_cli import console
from roboyard_cli.interruption import interruption
from roboyard_cli.job import Job, Outcome
from roboyard_core.errors import InputError
from roboyard_devices.serial_port import check_port, open_port
from roboyard_quadrotor.inventory.expected import folded, read_expected
from roboyard_quadrotor.inventory.items import Inventory, Stock
from roboyard_quadrotor.inventory.link import Receiver
from roboyard_quadrotor.inventory.results import conclude

_POLL, _REFRESH = 0.05, 0.5  # s
_SILENCE = 3.0  # s; after the flight's end, so much of it means that nothing more will come


def watch(job: Job, name: str, baud_rate: int, stock_file: Path | None) -> Outcome:
    if stock_file:
        read_expected(stock_file, None, None)  # the layout comes later, over the link
    check_port(name)
    receiver, outcome = Receiver(), Outcome("")
    with open_port(name, baud_rate) as port, interruption() as asked:
        folder = job.folder
        console.note(f"Listening on {name}. Ctrl-C keeps the counts so far.")
        try:
            _listen(port, receiver, asked)
        except OSError:
            if not (receiver.is_over and receiver.has_all_items):
                outcome.error, outcome.code = f"The link on {name} was lost.", "LINK_LOST"
    outcome.interrupted = asked.is_set()
    if receiver.layout is None:
        hint = " What came was unreadable: is the baud rate right?" if receiver.damaged else ""
        outcome.summary = f"No inventory has come.{hint}"
        return outcome

    inventory, expected = receiver.inventory(), None
    if not receiver.is_over:
        outcome.notes.append("The flight had not ended: these are the counts so far.")
    elif not receiver.has_all_items and not (outcome.error or outcome.interrupted):
        outcome.error, outcome.code = "The link fell silent before all had come.", "LINK_LOST"
    elif not receiver.is_whole:
        outcome.notes.append("Some of the evidence has not come.")
    if inventory.items and not inventory.seen and not receiver.has_all_items:
        outcome.notes.append("Some items have not come, so no place counts as seen.")
    if stock_file:
        try:
            expected = _respelled(read_expected(stock_file, receiver.layout, None), inventory)
        except InputError as error:  # the counts are worth keeping without it
            outcome.error = f"{outcome.error} {error}".strip()
    outcome.figures = {"whole": receiver.is_over and receiver.is_whole, "damaged": receiver.damaged}
    return conclude(outcome, folder, receiver.layout, inventory, expected)


def _listen(port: serial.SerialBase, receiver: Receiver, asked: threading.Event) -> None:
    port.timeout = _POLL
    heard_at = shown_at = time.monotonic()
    with _display() as show:
        while not (asked.is_set() or (receiver.is_over and receiver.is_whole)):
            # No more than has come: a read that fails half way loses what it had.
            data, now = port.read(port.in_waiting or 1), time.monotonic()
            if data:
                receiver.feed(data)
                heard_at = now
            elif receiver.is_over and now - heard_at > _SILENCE:
                return
            if receiver.layout and now - shown_at > _REFRESH:
                show(receiver.inventory(), now - heard_at > _SILENCE)
                shown_at = now


@contextlib.contextmanager
def _display() -> Iterator[Callable[[Inventory, bool], None]]:
    """On a terminal, a table that is kept up to date; elsewhere a line for each change."""
    terminal, is_terminal = rich.console.Console(stderr=True), sys.stderr.isatty()
    last = ""

    def show(inventory: Inventory, is_silent: bool) -> None:
        nonlocal last
        title = f"{len(inventory.items)} items{' (the link is silent)' if is_silent else ''}"
        totals = inventory.totals().items()
        if is_terminal:
            lines = [f"{title}, from {inventory.frames} pictures"]
            lines += [f"{count:6}  {product}" for product, count in totals]
            live.update(rich.text.Text("\n".join(lines)), refresh=True)
        elif (line := ", ".join([title, *(f"{n} {product}" for product, n in totals)])) != last:
            console.note(last := line)

    live = rich.live.Live(console=terminal, auto_refresh=False, transient=True)
    with live if is_terminal else contextlib.nullcontext():
        yield show


def _respelled(expected: Stock, inventory: Inventory) -> Stock:
    """The viewer has no detector to ask for the products' names, but has those that were found."""
    names = {folded(product): product for product in inventory.totals()}
    stock: Stock = {place: {} for place in expected}
    for place, counts in expected.items():
        for product, count in counts.items():
            name = names.setdefault(folded(product), product)
            stock[place][name] = stock[place].get(name, 0) + count
    return stock

"""STOCK.csv: how many of each product there should be, and where."""

import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path

from roboyard_core.errors import InputError, suggest
from roboyard_core.files import MEGABYTE
from roboyard_core.tables import read_records, whole_number
from roboyard_quadrotor.inventory.items import ANYWHERE, Stock
from roboyard_quadrotor.layout import Layout

MAX_BYTES = 1 * MEGABYTE
MAX_COUNT = 100_000
COLUMNS = {
    "bay": ("bay",),
    "level": ("level",),
    "product": ("product",),
    "count": ("count", "quantity", "qty"),
}
_TOTALS = ("total", "totals", "sum", "grand total")


def read_expected(path: Path, layout: Layout | None, products: Iterable[str] | None) -> Stock:
    """Products are spelled as in `products`. What is given as None is not checked against.

    Lines for the same product and place add up. A list without the columns `bay` and `level` gives
    the one place `ANYWHERE`.
    """
    names = None if products is None else list(products)
    bays, levels = (layout.bays, len(layout.boards)) if layout else (MAX_COUNT, MAX_COUNT)
    stock: Stock = {}
    for line, record in read_records(path, COLUMNS, ("product", "count"), MAX_BYTES).items():
        if ("bay" in record) != ("level" in record):
            raise InputError(f"{path} needs both the columns 'bay' and 'level', or neither.")
        if _is_total(record, names or ()):
            continue
        where, place = f"{path}, line {line}", ANYWHERE
        if "bay" in record:
            place = (
                _number(record, "bay", 1, bays, where),
                _number(record, "level", 1, levels, where),
            )
        product = _product(record["product"], names, where)
        counts = stock.setdefault(place, {})
        counts[product] = counts.get(product, 0) + _number(record, "count", 0, MAX_COUNT, where)
    if not stock:
        raise InputError(f"{path} lists no goods below its header.")
    return stock


def folded(name: str) -> str:
    """The same for all ways to type a name: in any case, with any spaces and accents' encoding."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _is_total(record: Mapping[str, str], names: Iterable[str]) -> bool:
    words = [folded(text) for column, text in record.items() if text and column != "count"]
    return len(words) == 1 and words[0].rstrip(":") in set(_TOTALS) - set(map(folded, names))


def _number(record: Mapping[str, str], column: str, least: int, most: int, where: str) -> int:
    number = whole_number(folded(record[column]))
    if number is None or not least <= number <= most:
        found = f"{record[column][:30]!r}" if record[column] else "blank"
        wanted = f"a whole number from {least} to {most}, in plain digits"
        raise InputError(f"{where}: the {column} is {found}, but must be {wanted}.")
    return number


def _product(text: str, names: list[str] | None, where: str) -> str:
    if not text:
        raise InputError(f"{where}: the product is blank.")
    if names is None or text in names:
        return text
    wanted = folded(text)
    alike = [name for name in names if folded(name) == wanted]
    if len(alike) != 1:
        hint = suggest(text[:60], names)
        raise InputError(f"{where}: the detector does not know the product {text[:60]!r}. {hint}")
    return alike[0]

"""STOCK.csv, and the audit against it."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roboyard_core.errors import InputError
from roboyard_core.tables import write_records
from roboyard_quadrotor.inventory.audit import Difference, audit
from roboyard_quadrotor.inventory.expected import read_expected
from roboyard_quadrotor.inventory.items import ANYWHERE, Inventory, Item, Stretch
from roboyard_quadrotor.layout import Layout

LAYOUT = Layout(bays=2, boards=[0.5, 1.0])
PRODUCTS = ["coke", "LSsoymilk", "Müsli, fine", "=1+1"]
ALL = (Stretch(1, 0, 2.4), Stretch(2, 0, 2.4))
PLACES = st.tuples(st.integers(1, 2), st.integers(1, 2))
STOCKS = st.dictionaries(
    PLACES, st.dictionaries(st.sampled_from(PRODUCTS), st.integers(0, 3), min_size=1), min_size=1
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("stock") / "stock.csv"


def read(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return read_expected(path, LAYOUT, PRODUCTS)


def shelved(*goods, seen=ALL):
    """Each of `goods` is a product, a level and an x."""
    items = [
        Item(number, product, LAYOUT.bay_at(x), level, (x, 0.03, 0.6), 0.07, 0.2)
        for number, (product, level, x) in enumerate(goods, 1)
    ]
    return Inventory(tuple(items), seen)


@settings(max_examples=10)
@given(STOCKS)
def test_a_written_list_reads_back(path, stock):
    rows = [(*place, *entry) for place, counts in stock.items() for entry in counts.items()]
    write_records(path, ["bay", "level", "product", "count"], rows)
    assert read_expected(path, LAYOUT, PRODUCTS) == stock


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_list_from_a_spreadsheet_is_the_same_as_a_clean_one(path, encoding):
    lines = [
        "Stock, week 12;;;;;",
        ";;Product;Qty;Level;Bay;Remark",
        ';;COKE ;2,0;1;2;"by the door;\nask first"',
        ";;;;;",
        ";;müsli,  fine;3;2;1",
        ";;coke;1;1;2",
        ";;Total;6",
    ]
    stock = {(2, 1): {"coke": 3}, (1, 2): {"Müsli, fine": 3}}
    assert read(path, "\r\n".join(lines), encoding) == stock


def test_a_list_may_have_only_products_and_counts(path):
    stock = read(path, "product,count\ncoke,2\nlssoymilk,1")
    assert stock == {ANYWHERE: {"coke": 2, "LSsoymilk": 1}}
    goods = ("coke", 1, 0.1), ("coke", 2, 2.0), ("coke", 2, 2.1)
    found = audit(LAYOUT, shelved(*goods), stock)
    assert found.surplus == [Difference(ANYWHERE, "coke", 2, 3, 1)]
    assert found.missing == [Difference(ANYWHERE, "LSsoymilk", 1, 0, 1)]
    assert not audit(LAYOUT, shelved(*goods, seen=ALL[:1]), stock).missing


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("3,1,coke,1", "line 3: the bay is '3', but must be a whole number from 1 to 2"),
        (",1,coke,1", "line 3: the bay is blank"),
        ("1,0,coke,1", "line 3: the level is '0'"),
        ("1,1,cokes,1", "line 3: .* 'cokes'. Did you mean 'coke'"),
        ("1,1,,1", "line 3: the product is blank"),
        ("1,1,coke", "line 3: the count is blank"),
        ("1,1,coke,-1", "line 3: the count is '-1'"),
        ("1,1,coke,1.000", "line 3: the count is '1.000'"),
        ('1,1,"coke,1\n1,2,coke,1', "line 3: a quote is not closed"),
        ("1,1,coke,1,5", "line 3: 5 values for 4 columns"),
    ],
)
def test_a_bad_line_is_named(path, line, cause):
    with pytest.raises(InputError, match=cause):
        read(path, f"bay,level,product,count\n1,1,coke,1\n{line}")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,1,coke,1", "no header with the columns 'product' and 'count'"),
        ("bay,product,count\n1,coke,1", "both the columns 'bay' and 'level', or neither"),
        ("product,count,qty\ncoke,1,2", "both 'count' and 'qty'"),
        ("product,count\n", "lists no goods"),
        ("product,count\n" + "coke,1\n" * 150_000, "larger than the limit of 1 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_list_is_refused(path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(path, text)


@settings(max_examples=30)
@given(st.lists(st.sampled_from(["coke", "Total", *'12,,,;"\n\r\0 .-']), max_size=20))
def test_any_text_gives_a_stock_or_an_input_error(path, words):
    with contextlib.suppress(InputError):
        stock = read(path, "bay,level,product,count\n1,1,coke,1\n" + "".join(words))
        assert stock[1, 1]["coke"] >= 1


def test_gaps_are_empty_stretches_that_were_seen():
    goods = [("coke", 1, x) for x in (0.06, 0.16, 0.5)]
    found = audit(LAYOUT, shelved(*goods, seen=(Stretch(1, 0, 0.9),)))
    assert found.gaps == [Stretch(1, 0.195, 0.465), Stretch(1, 0.535, 0.9)]
    assert found.unseen[:2] == [Stretch(1, 0.9, 1.18), Stretch(1, 1.22, 2.38)]
    assert found.part_seen == pytest.approx(0.88 / 1.16 / 4, abs=1e-4)


def test_a_misplaced_item_is_neither_missing_nor_surplus():
    goods = [("coke", 1, x) for x in (0.1, 0.2, 0.9)] + [("malz", 2, 0.1), ("ost", 2, 0.3)]
    stock = {(1, 1): {"coke": 2}, (2, 1): {"coke": 3}, (2, 2): {"malz": 1}}
    found = audit(LAYOUT, shelved(*goods), stock)
    assert [(m.item.x, m.belongs) for m in found.misplaced] == [(0.9, (2, 1)), (0.1, (2, 2))]
    assert found.missing == [Difference((2, 1), "coke", 3, 0, 2)]
    assert found.surplus == [Difference((1, 2), "ost", 0, 1, 1)]


@settings(max_examples=25)
@given(STOCKS, STOCKS, st.sets(PLACES))
def test_the_books_balance_and_nothing_unseen_is_missing(expected, actual, seen):
    goods = [
        (product, level, 1.2 * bay - 0.5)
        for bay, level in seen
        for product, count in actual.get((bay, level), {}).items()
        for _ in range(count)
    ]
    stretches = tuple(Stretch(level, 1.2 * (bay - 1), 1.2 * bay) for bay, level in seen)
    found = audit(LAYOUT, shelved(*goods, seen=stretches), expected)
    assert {each.place for each in found.missing} <= seen
    assert not {each.place for each in found.not_seen} & seen
    assert all(expected[m.belongs][m.item.product] > 0 for m in found.misplaced)
    lacking, surplus = (
        sum(each.count for each in group)
        for group in (found.missing + found.not_seen, found.surplus)
    )
    assert sum(sum(c.values()) for c in expected.values()) - lacking + surplus == len(goods)

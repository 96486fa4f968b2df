import contextlib
import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roboyard_core.errors import InputError
from roboyard_core.tables import as_text, read_records, read_table, whole_number, write_records


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        _, header, rows = read_table(path, ["time", "a", "=knee"], 10_000)
        return header, rows.tolist()

    return read


@given(
    st.lists(st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=2), max_size=4),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), (", ", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "sep=;\r\n", "Run 3, at 20 °C\r\n\r\n"]),
)
def test_a_table_is_the_same_however_it_was_saved(read, rows, marks, encoding, title):
    delimiter, decimal = marks
    lines = [
        ["Time", as_text("=Knee")],
        *([repr(x).replace(".", decimal) for x in row] for row in rows),
    ]
    text = title + "".join(delimiter.join(line) + "\r\n" for line in lines) + delimiter
    assert read(text, encoding) == (["time", "=knee"], rows)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,a\n1,2", "no header with a column 'time'"),
        ("time,a,A\n1,2,3", "two columns named 'a'"),
        ("time,a\n0,5,1,5", "line 2: 4 values for 2 columns"),
        ("time;a\n1.000;0,5", "both points and commas"),
        ("time;a\n1.234;,5", "both points and commas"),
        ('time,a\n0,250\n1,"1,250"', "line 3: in '1,250' the mark may part thousands"),
        ("time;a\n0;-1.250\n1;900", r"line 2.*Write -1250 or -1\.2500"),
        ("time,a\n1,2\n,3", "line 3: '' is not a number"),
        ("time,a\n#DIV/0!,1", "'#DIV/0!' is not a number"),
        ("time,a\n1,1e999", "not a number"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_line(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@given(st.text('time,;\t"\n\r\0 1.e-#', max_size=30))
def test_any_text_gives_numbers_or_an_input_error(read, text):
    with contextlib.suppress(InputError):
        assert np.isfinite(read("time,a\n" + text)[1]).all()


def test_a_column_of_remarks_is_left_out(read):
    assert read("time,a,remark\n0,1,checked\n1,2,") == (["time", "a"], [[0, 1], [1, 2]])


@given(st.lists(st.text('=+-@,;"\tä豆 a1', min_size=1).map(str.strip).filter(bool), max_size=4))
def test_text_survives_a_table_and_is_never_a_formula(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    write_records(path, ["Name", "n"], [(name, -1) for name in names])
    records = read_records(path, {"label": ["name"], "n": ["n"]}, ["label"], 10_000)
    assert records == {line: {"label": name, "n": "-1"} for line, name in enumerate(names, 2)}
    assert not any(row[0][0] in "=+-@" for row in csv.reader(path.read_text("utf-8").splitlines()))


def test_a_whole_number_may_have_decimals_unless_they_may_be_thousands():
    cells = ["12", "12.0", "12,00", "−3", "12.000", "12,000", "1.5", "", "1e3", "٣", "9" * 5000]
    assert [whole_number(cell) for cell in cells] == [12, 12, 12, -3] + [None] * 7


def test_three_decimals_stand_where_nothing_suggests_thousands(read):
    assert read("time;a\n100;1,250\n200;2")[1] == [[100, 1.25], [200, 2]]
    assert read("time;a\n0,5;1,250\n1;250")[1] == [[0.5, 1.25], [1, 250]]

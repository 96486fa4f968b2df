import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from roboyard_core.errors import InputError
from roboyard_core.files import (
    decode,
    make_folder,
    read_bytes,
    read_versioned,
    read_yaml,
    replacing,
)

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
LINES = st.lists(st.text(st.characters(categories=["L", "N", "P"])), max_size=5)


@given(LINES, st.sampled_from(ENCODINGS), st.sampled_from(["\n", "\r\n", "\r"]))
def test_text_is_the_same_however_it_was_saved(lines, encoding, newline):
    lines = ["a", *lines]
    assert decode(newline.join(lines).encode(encoding), "file") == "\n".join(lines)


def test_a_legacy_encoding_is_reported_with_its_line():
    with pytest.raises(InputError, match=r"line 2.*UTF-8"):
        decode("a: 1\n# 20°\n".encode("cp1252"), "file")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: 1\na: 2", "line 2.*given twice"),
        ("a: &x [1]\nb: *x", "aliases"),
        ("a: " + "[" * 500, "nested over"),
        ("- 1", "pairs"),
        ("a: [1", "not valid YAML"),
        ("a: !!python/name:os.system", "not valid YAML"),
        ("#" * 1_000_001, "limit of 1 MB"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_yaml_is_refused_with_its_cause(tmp_path, text, cause):
    (path := tmp_path / "file.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_yaml(path)


@given(st.binary(max_size=40) | st.text("ab:-[]{}&*!|>'\"\n 0.", max_size=40).map(str.encode))
def test_any_bytes_give_a_mapping_or_an_input_error(tmp_path_factory, content):
    (path := tmp_path_factory.getbasetemp() / "any.yaml").write_bytes(content)
    with contextlib.suppress(InputError):
        assert isinstance(read_yaml(path), dict)


def test_missing_files_and_folders_are_named(tmp_path):
    with pytest.raises(InputError, match=r"nothing\.txt: No such file"):
        read_bytes(tmp_path / "nothing.txt", 10)
    with pytest.raises(InputError, match="is a folder"):
        read_bytes(tmp_path, 10)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file"):
        make_folder(tmp_path / "file")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "kept.txt").write_text("old")
    with contextlib.suppress(KeyboardInterrupt), replacing(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("kept.txt", "old")]


def test_yaml_that_was_pasted_with_no_break_spaces_reads_as_if_typed(tmp_path):
    (path := tmp_path / "a.yaml").write_text(
        "a:\n\xa0\xa0b:\xa01\n\xa0\xa0c:\n  -\xa0x\xa0y\n", "utf-8"
    )
    assert read_yaml(path) == {"a": {"b": 1, "c": ["x\xa0y"]}}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("doors: [10,25, 40,75]", "Write '10.25' or '10, 25'"),
        ("origin: [-1,5, 2]", "'-1,5' may be one number or two"),
        ("pan: {trajectory: 0,3, goal: 0,012}", "'0,3' may be one number or two"),
        ("id: 010", "'010' would be octal"),
    ],
)
def test_a_number_with_two_readings_is_refused_with_its_line(tmp_path, text, cause):
    (path := tmp_path / "a.yaml").write_text(f"# mine\n{text}")
    with pytest.raises(InputError, match=f"line 2.*{cause}"):
        read_yaml(path)


@given(
    st.lists(st.integers(-99, 99) | st.sampled_from([0.5, -1.25]), max_size=5),
    st.sampled_from([",", ", "]),
)
def test_a_list_that_is_evenly_spaced_is_read_as_typed(tmp_path_factory, numbers, comma):
    path = tmp_path_factory.getbasetemp() / "list.yaml"
    path.write_text(f"a: [{comma.join(map(str, numbers))}]")
    assert read_yaml(path) == {"a": numbers}


def test_numbers_with_one_reading_stand(tmp_path):
    (path := tmp_path / "a.yaml").write_text("a: [[1,0,0, 0,1,0], 07, '010', {0: 1,2: 3}]")
    assert read_yaml(path) == {"a": [[1, 0, 0, 0, 1, 0], 7, "010", {0: 1, 2: 3}]}


def test_a_version_may_be_quoted_but_not_be_another_or_absent(tmp_path):
    (path := tmp_path / "a.yaml").write_text("format: our\xa0kind\nversion: '1'\na: 2", "utf-8")
    assert read_versioned(path, "our kind", 1) == {"a": 2}
    with pytest.raises(InputError, match="has version 1, but this roboyard reads version 2"):
        read_versioned(path, "our kind", 2)
    path.write_text("format: our kind")
    with pytest.raises(InputError, match="has no version"):
        read_versioned(path, "our kind", 1)

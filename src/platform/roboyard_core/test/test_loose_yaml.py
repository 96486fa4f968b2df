import pytest

from roboyard_core.errors import InputError
from roboyard_core.loose_yaml import read_loose_yaml


def test_keys_are_read_in_any_case_but_only_once(tmp_path):
    (path := tmp_path / "a.yaml").write_text("Length: 5\r\n' WIDTH': {A: B}\r\n", "utf-16")
    assert read_loose_yaml(path) == {"length": 5, "width": {"A": "B"}}
    path.write_text("Length: 5\nlength: 6")
    with pytest.raises(InputError, match="'length' twice"):
        read_loose_yaml(path)

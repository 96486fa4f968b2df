from typing import ClassVar

import pytest

from roboyard_bringup.network import private_domain
from roboyard_bringup.parameters import sort_parameters
from roboyard_core.errors import InputError
from roboyard_core.files import read_yaml
from roboyard_core.settings import Settings, setting


class Fast(Settings):
    rate: float = setting(1.0, "Hz", "")


class Plain(Settings):
    name: str = setting("", "", "")


@pytest.fixture
def read(tmp_path):
    def read(text):
        (path := tmp_path / "params.yaml").write_text(text)
        return sort_parameters(read_yaml(path), path, {"one": Fast, "two": Fast, "three": Plain})

    return read


@pytest.mark.parametrize("section", ["one", "/one", "/**/one"])
def test_a_nodes_own_section_beats_the_wildcard_which_reaches_only_takers(read, section):
    values = read(f"{section}: {{ros__parameters: {{rate: 2}}}}\n/**: {{rate: 3}}")
    assert values == {"one": {"rate": 2}, "two": {"rate": 3}, "three": {}, "urdf": {}}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("thre: {}", "Did you mean 'three'"),
        ("/**: {rat: 1}", "Did you mean 'rate'"),
        ("one: 1", "pairs"),
    ],
)
def test_what_no_node_would_read_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_runs_at_the_same_time_get_different_domains():
    with private_domain() as first, private_domain() as second:
        assert first != second


class Renamed(Settings):
    former_names: ClassVar[dict[str, str]] = {"frequency": "rate"}
    rate: float = setting(1.0, "Hz", "")


@pytest.mark.parametrize("section", ["one", "/**"])
def test_a_former_name_sets_the_parameter_of_today(section, tmp_path):
    values = sort_parameters({section: {"frequency": 2}}, tmp_path, {"one": Renamed, "two": Fast})
    assert (values["one"], values["two"]) == ({"rate": 2}, {})
    # As with `--ros-args -p`, on top of a file that has every parameter.
    assert Renamed.parse({"frequency": 3, "rate": 1}, "one").rate == 3

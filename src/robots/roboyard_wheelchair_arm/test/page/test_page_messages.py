"""The parser of what browsers say."""

import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from roboyard_wheelchair_arm.page.messages import MAX_SIZE, BadMessageError, parse

counts = st.integers(0, 2**32 - 1)
triples = st.lists(st.floats(-1, 1), min_size=3, max_size=3)


def message(kinds, **fields):
    return st.fixed_dictionaries({"type": st.sampled_from(kinds.split()), **fields})


valid = st.one_of(
    message("stop power_off hidden take give keep"),
    message("hello", token=st.text(max_size=32)),
    message("seen", picture=counts),
    message("knock home power_on", turn=counts),
    message("press", turn=counts, picture=counts, pixel=st.tuples(*[st.floats(0, 639)] * 2)),
    message("jog", turn=counts, linear=triples, angular=triples),
)
NEVER_A_VALUE = [None, True, float("nan"), float("inf"), -1e9, 10**40, {}, [], [[0], [0], [0]]]


@given(valid)
def test_a_valid_message_is_read_as_it_was_written(sent):
    assert parse(json.dumps(sent)).model_dump(mode="json") == json.loads(json.dumps(sent))


@given(valid, st.data())
def test_every_field_is_needed_and_checked_and_no_other_is_taken(sent, data):
    name = data.draw(st.sampled_from(sorted(sent)))
    spoilt = [sent | {name: value} for value in NEVER_A_VALUE]
    if isinstance(sent[name], list | tuple):
        spoilt += [sent | {name: [value, *sent[name][1:]]} for value in [*NEVER_A_VALUE, "0"]]
        spoilt += [sent | {name: [*sent[name], 0]}]
    spoilt += [sent | {"more": 0}, {key: sent[key] for key in sent if key != name}, [sent]]
    for each in spoilt:
        with pytest.raises(BadMessageError):
            parse(json.dumps(each))


@given(valid, st.integers(0, 200), st.integers(0, 3), st.text(max_size=4))
def test_damage_gives_a_message_or_our_own_error(sent, at, length, put):
    text = json.dumps(sent)
    at %= len(text)
    with contextlib.suppress(BadMessageError):
        read = parse(text[:at] + put + text[at + length :])
        assert parse(read.model_dump_json().encode("ascii", "replace").decode()).type == read.type


@pytest.mark.parametrize(
    "text",
    [
        "",
        b'{"type": "stop"}',
        "[" * MAX_SIZE,
        '{"type": "stop"}' + " " * MAX_SIZE,
        '{"type": "seen", "picture": 1.5}',
        '{"type": "jog", "turn": 0, "linear": [1.001, 0, 0], "angular": [0, 0, 0]}',
        '{"type": "press", "turn": 0, "picture": 1, "pixel": [1e999, 0]}',
        '{"type": "hello", "token": "\\ud800"}',
        '{"type": "hello", "token": "secret", "secret": "secret"}',
        '{"type": "secret"}',
    ],
)
def test_bad_input_is_refused_without_being_quoted(text):
    with pytest.raises(BadMessageError) as refusal:
        parse(text)
    assert "secret" not in str(refusal.value)

"""Numbers that YAML would read otherwise than the person who typed them meant."""

import itertools
import re

import yaml

_WHOLE = re.compile(r"[+-]?[0-9]+")
_OCTAL = re.compile(r"[+-]?0+[1-7][0-7]+")  # with one digit, both readings agree


def refuse_decimal_commas(node: yaml.CollectionNode) -> None:
    """In brackets a comma parts values, so `[10,25, 40,75]` would be four numbers.

    `[10,25]` and `[1,0,0, 0,1,0]` pass: nothing in them suggests decimals.
    """
    if isinstance(node, yaml.MappingNode):
        split = [
            (value, key)
            for (_, value), (key, its_value) in itertools.pairwise(node.value)
            if _are_glued(value, key) and not its_value.value
        ]
    else:
        pairs = list(itertools.pairwise(node.value))
        glued = [_are_glued(*pair) for pair in pairs]
        has_points = any(item.tag.endswith(":float") for item in node.value)
        has_spaces = any(b.start_mark.index > a.end_mark.index + 1 for a, b in pairs)
        if has_points or not has_spaces or any(map(all, itertools.pairwise(glued))):
            return
        split = list(itertools.compress(pairs, glued))
    for whole, part in split:
        before, after = whole.value[:20], part.value[:20]
        problem = (
            f"'{before},{after}' may be one number or two. "
            f"Write '{before}.{after}' or '{before}, {after}'"
        )
        raise yaml.MarkedYAMLError(None, None, problem, whole.start_mark)


def construct_whole_number(loader: yaml.SafeLoader, node: yaml.ScalarNode) -> int:
    """Refuses `010`, which is 8 in YAML 1.1 and 10 in YAML 1.2."""
    if _OCTAL.fullmatch(str(node.value)):
        problem = f"'{node.value:.20}' would be octal. Drop its leading zero, or quote it"
        raise yaml.MarkedYAMLError(None, None, problem, node.start_mark)
    return loader.construct_yaml_int(node)


def _are_glued(first: yaml.Node, second: yaml.Node) -> bool:
    """Two runs of digits with a comma, and nothing else, between them."""
    return (
        all(isinstance(node, yaml.ScalarNode) and not node.style for node in (first, second))
        and bool(_WHOLE.fullmatch(first.value) and second.value.isdecimal())
        and second.start_mark.index == first.end_mark.index + 1
    )

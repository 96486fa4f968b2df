import pytest

from roboyard_core.errors import InputError
from roboyard_core.settings import Settings, bounds_of, setting, unit_of


class Wheel(Settings):
    radius: float = setting(0.1, "m", "Of the rim.", gt=0, le=1)


class Cart(Settings):
    speed: float = setting(1.0, "m/s", "At most.", ge=0)
    wheels: dict[str, Wheel] = setting({}, "", "By name.")


def test_dotted_and_nested_names_mean_the_same():
    dotted = Cart.parse({"wheels.left.radius": 0.2}, "cart")
    assert dotted == Cart.parse({"wheels": {"left": {"radius": 0.2}}}, "cart")
    assert dotted.wheels["left"].radius == 0.2


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"sped": 1}, "unknown parameter 'sped'. Did you mean 'speed'"),
        ({"wheels.left.RADIUS": 1}, "Did you mean 'radius'"),
        ({"wheels.left.radius": 2}, "less than or equal to 1"),
        ({"speed": "0,5"}, "point, not a comma"),
        ({"speed": True}, "a number is needed"),
        ({"speed": float("nan")}, "finite"),
        ({"speed": 1, "speed.x": 2}, "mixes up"),
    ],
)
def test_a_wrong_parameter_is_named_with_its_owner(values, cause):
    with pytest.raises(InputError, match=f"^cart: .*{cause}"):
        Cart.parse(values, "cart")


def test_a_declaration_gives_unit_and_bounds():
    field = Cart.declaration("wheels.left.radius")
    assert (unit_of(field), bounds_of(field)) == ("m", "> 0, ≤ 1")
    assert Cart.declaration("wheels.left.mass") is None

"""What a browser may say, checked strictly. docs/wheelchair-arm-page.md lists the messages."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

MAX_SIZE = 512  # bytes

_Count = Annotated[int, Field(ge=0, lt=2**32)]
_Pixel = Annotated[float, Field(ge=0, le=2**14)]
_Deflection = Annotated[float, Field(ge=-1, le=1)]


class BadMessageError(ValueError):
    """Its text quotes nothing of the message, which may hold the token."""


class _Message(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Hello(_Message):
    type: Literal["hello"]
    token: str = Field(max_length=128, repr=False)


class Seen(_Message):
    """The newest picture that is on the screen."""

    type: Literal["seen"]
    picture: _Count


class Signal(_Message):
    type: Literal["stop", "power_off", "hidden", "take", "give", "keep"]


class Order(_Message):
    """`turn` is that of the state which the person acted on. Every stop and task begins another."""

    type: Literal["knock", "home", "power_on"]
    turn: _Count


class Press(_Message):
    type: Literal["press"]
    turn: _Count
    picture: _Count
    pixel: tuple[_Pixel, _Pixel]


class Jog(_Message):
    """Along and about the fingertip's x, y and z, as parts of the full speed."""

    type: Literal["jog"]
    turn: _Count
    linear: tuple[_Deflection, _Deflection, _Deflection]
    angular: tuple[_Deflection, _Deflection, _Deflection]


Message = Hello | Seen | Signal | Order | Press | Jog
_ADAPTER: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="type")])


def parse(text: str | bytes) -> Message:
    if not isinstance(text, str) or len(text) > MAX_SIZE or not text.isascii():
        raise BadMessageError(f"A message is ASCII text of at most {MAX_SIZE} bytes.")
    try:
        return _ADAPTER.validate_json(text)
    except ValidationError as error:
        raise BadMessageError(f"Bad message: {error.errors()[0]['type']}.") from None

"""The page's parameters."""

import ipaddress
import re

from pydantic import field_validator

from roboyard_core.settings import PATH, Settings, setting

FIRST_PORT = 8480


class PageSettings(Settings):
    listen: str = setting(
        "127.0.0.1", "", "The IP address that the page is served on. 0.0.0.0 is all of them."
    )
    http_port: int = setting(
        0, "", f"Its TCP port. 0 is the first free one from {FIRST_PORT}.", ge=0, le=65535
    )
    host_names: str = setting(
        "", "", "Names that browsers may call this machine by, between commas, besides its address."
    )
    certificate: str = setting(
        "", PATH, "A PEM file with a certificate and its private key, to serve HTTPS."
    )
    token_file: str = setting(
        "", PATH, "A file with the token, so that it outlasts a restart. Default: a new one."
    )
    stop_needs_token: bool = setting(
        False, "", "Visitors without the token cannot even stop the arm."
    )
    noiseless_camera: bool = setting(
        False, "", "Its pictures repeat exactly at rest, so that this means no freeze."
    )
    link_timeout: float = setting(
        0.5, "s", "Stop when the newest picture that the operator saw is this old.", gt=0, le=60
    )
    jog_speed: float = setting(0.05, "m/s", "At a joystick's full deflection.", gt=0, le=0.25)
    jog_turn_rate: float = setting(0.3, "rad/s", "Likewise.", gt=0, le=1)

    @field_validator("listen")
    @classmethod
    def _is_an_address(cls, text: str) -> str:
        try:
            return str(ipaddress.ip_address("127.0.0.1" if text == "localhost" else text))
        except ValueError:
            raise ValueError("an IP address of this machine is needed, without a port") from None

    @field_validator("host_names")
    @classmethod
    def _are_names(cls, text: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9.,\- ]*", text):
            raise ValueError("names such as chair.local are needed, without scheme or port")
        return text

    @property
    def names(self) -> list[str]:
        return self.host_names.lower().replace(",", " ").split()

    def check_files(self) -> None:
        from roboyard_wheelchair_arm.page import access

        access.make_token(self.token_file)
        access.load_certificate(self.certificate)

"""Who may reach the page: its socket, token and certificate, and the names that it answers to."""

import errno
import hmac
import ipaddress
import re
import secrets
import socket
import ssl
from collections.abc import Collection, Sequence
from pathlib import Path

from roboyard_core.errors import InputError
from roboyard_core.files import read_text
from roboyard_wheelchair_arm.page.settings import FIRST_PORT, PageSettings

_PORTS_TRIED = 100
_TOKEN = re.compile(r"[A-Za-z0-9_-]{22,128}")
_HOST = re.compile(r"(?:\[(?P<ip6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9.-]+))(?::[0-9]{1,5})?")


def make_token(file: str = "") -> str:
    """The one in `file`, or else 128 random bits."""
    if not file:
        return secrets.token_hex(16)
    if not _TOKEN.fullmatch(token := read_text(Path(file), 2**12).strip()):
        raise InputError(
            f"{file} must hold the token alone: 22 to 128 letters, digits, '-' or '_'. "
            "`openssl rand -hex 16` makes one."
        )
    return token


def is_token(offered: str, token: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="replace"), token.encode())


def load_certificate(file: str) -> ssl.SSLContext | None:
    if not file:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(file, password="")  # without one, OpenSSL would ask the terminal
    except ssl.SSLError:
        raise InputError(
            f"{file} must hold a certificate and its private key, as PEM and without a password."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot read the certificate {file}: {error.strerror}.") from None
    return context


def listen(settings: PageSettings) -> socket.socket:
    address, port = settings.listen, settings.http_port
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    for candidate in [port] if port else range(FIRST_PORT, FIRST_PORT + _PORTS_TRIED):
        try:
            return socket.create_server((address, candidate), family=family)
        except OSError as error:
            if error.errno == errno.EADDRNOTAVAIL:
                raise InputError(f"{address} is not an address of this machine.") from None
            if error.errno != errno.EADDRINUSE:
                raise InputError(f"Cannot serve the page: {error.strerror}.") from None
    raise InputError(
        f"Port {port or FIRST_PORT} of {address} is in use. Is the arm up already? "
        "Choose another with --http-port or the parameter http_port."
    )


def own_names(settings: PageSettings) -> list[str]:
    """The names that the page answers to. The first is the one to print."""
    address = ipaddress.ip_address(settings.listen)
    if address.is_unspecified:
        machine = socket.gethostname().lower()
        return [*settings.names, machine, f"{machine}.local"]
    return [*settings.names, f"[{address}]" if address.version == 6 else str(address)]


def greeting(settings: PageSettings, port: int, token: str) -> str:
    """What is printed at the start. A browser sends no fragment, to us or as a referrer."""
    scheme = "https" if settings.certificate else "http"
    lines = [f"The arm's page: {scheme}://{own_names(settings)[0]}:{port}/#{token}"]
    address = ipaddress.ip_address(settings.listen)
    if address.is_unspecified:
        lines.append("note: any IP address of this machine will do in the place of its name.")
    if not (address.is_loopback or settings.certificate):
        lines.append(
            "warning: this is plain HTTP, so whoever can listen in on the network can read the "
            "token, see the video and move the arm. Give a certificate, or use a private network."
        )
    return "\n".join(lines)


def is_own_host(hosts: Sequence[str], reached: str, names: Collection[str]) -> bool:
    """Whether the Host headers name us, who were `reached` at that IP address.

    Any other name may be an attacker's, pointed at this machine. The port is free, for tunnels.
    """
    match = _HOST.fullmatch(hosts[0].lower()) if len(hosts) == 1 else None
    if not match:
        return False
    name, address = match["ip6"] or match["name"], ipaddress.ip_address(reached)
    return name in (*names, str(address)) or (name == "localhost" and address.is_loopback)


def is_own_origin(origins: Sequence[str], host: str, secure: bool) -> bool:
    """Browsers name the origin of every WebSocket. Other programs need not."""
    own = f"{'https' if secure else 'http'}://{host}".lower()
    return [origin.lower() for origin in origins] in ([], [own])

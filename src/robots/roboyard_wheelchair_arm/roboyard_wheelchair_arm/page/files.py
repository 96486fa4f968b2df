"""The page's own files, and the headers that every answer carries."""

import functools
from http import HTTPStatus
from pathlib import Path

from websockets.datastructures import Headers
from websockets.http11 import Response

_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Connection": "close",
}


def serve_file(path: str) -> Response:
    """A request's path is only ever a key into a table, and never reaches the file system."""
    name = path.partition("?")[0]
    if found := _files().get("/index.html" if name == "/" else name):
        return _response(HTTPStatus.OK, *found)
    return refuse(HTTPStatus.NOT_FOUND, "There is no such page.")


def refuse(status: HTTPStatus, text: str) -> Response:
    return _response(status, "text/plain; charset=utf-8", f"{text}\n".encode())


@functools.cache
def _files() -> dict[str, tuple[str, bytes]]:
    paths = Path(__file__).with_name("static").iterdir()
    return {f"/{p.name}": (_TYPES[p.suffix], p.read_bytes()) for p in paths if p.suffix in _TYPES}


def _response(status: HTTPStatus, kind: str, body: bytes) -> Response:
    headers = Headers(_HEADERS | {"Content-Type": kind, "Content-Length": str(len(body))})
    return Response(status.value, status.phrase, headers, body)

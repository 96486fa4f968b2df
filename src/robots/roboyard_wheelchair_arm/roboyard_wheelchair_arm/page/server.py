"""The page's HTTP and WebSocket server. It checks what comes in, and hands it to the `Desk`."""

import asyncio
import contextlib
import functools
import json
import logging
import threading
from http import HTTPStatus
from typing import Any

from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode
from websockets.http11 import Request, Response
from websockets.protocol import State

from roboyard_wheelchair_arm.page import access, files
from roboyard_wheelchair_arm.page.desk import Desk, Picture, Visitor
from roboyard_wheelchair_arm.page.limits import Allowance, whom_to_drop
from roboyard_wheelchair_arm.page.messages import MAX_SIZE, BadMessageError, Hello, parse
from roboyard_wheelchair_arm.page.settings import PageSettings

MAX_VISITORS = 8
MAX_STRANGERS = 32  # connections that have not shown the token, those for files included
MESSAGE_RATE, MESSAGE_BURST = 100, 100  # a page sends up to 60 a second
BYTE_RATE, BYTE_BURST = 2**15, 2**16
GREETING_TIMEOUT = 5.0  # s for the request, and again for the hello
IDLE_TIMEOUT = 90.0  # s; browsers wake a hidden tab once a minute
_REPEAT_PERIOD = 1.0  # s, by which a page knows that the link is alive

# At its debug level the library logs every message, and so the token.
_SILENT = logging.Logger(__name__, logging.CRITICAL + 1)


class _Link(ServerConnection):
    """One connection. What waits to be sent is the newest state and the newest picture alone."""

    def __init__(self, owner: "PageServer", *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.visitor: Visitor | None = None
        self.peer = ""
        self.waiting: dict[str, Any] = {}
        self.has_news = asyncio.Event()
        self._owner = owner
        self._bytes = Allowance(BYTE_RATE, BYTE_BURST)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self.peer = (self.remote_address or [""])[0]
        self._owner.links.append(self)
        self._owner.make_room()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self.drop()

    def data_received(self, data: bytes) -> None:
        if self._bytes.spend(len(data)):
            super().data_received(data)
            return
        if self.state is State.OPEN:
            self._owner.stop_for(self)  # there may be one in what is not read
        self.drop()

    def drop(self) -> None:
        if self in self._owner.links:
            self._owner.links.remove(self)
            self.transport.abort()

    def offer(self, kind: str, item: Any) -> None:
        """From any thread."""
        self.loop.call_soon_threadsafe(self._keep, kind, item)

    def _keep(self, kind: str, item: Any) -> None:
        self.waiting[kind] = item
        self.has_news.set()


class PageServer:
    """Serves from a thread of its own, until `close`."""

    def __init__(self, desk: Desk, settings: PageSettings) -> None:
        self.links: list[_Link] = []  # oldest first
        self.token = access.make_token(settings.token_file)
        self._desk, self._settings = desk, settings
        self._names = access.own_names(settings)
        self._tls = access.load_certificate(settings.certificate)
        self._socket = access.listen(settings)
        self.port: int = self._socket.getsockname()[1]
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="page", daemon=True)
        self._thread.start()

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join(2.0)

    def make_room(self) -> None:
        """Strangers displace only strangers, and nobody displaces the operator."""
        strangers = [link for link in self.links if not link.visitor]
        if len(strangers) > MAX_STRANGERS:
            strangers[whom_to_drop([link.peer for link in strangers])].drop()
        visitors = [link for link in self.links if link.visitor]
        if len(visitors) > MAX_VISITORS:
            next(link for link in visitors if link.visitor is not self._desk.operator).drop()

    def stop_for(self, link: _Link) -> None:
        if link.visitor or not self._settings.stop_needs_token:
            self._desk.ask_to_stop(link.visitor)

    def _run(self) -> None:
        with contextlib.closing(self._loop):
            self._loop.run_until_complete(self._serve())

    async def _serve(self) -> None:
        link_type: Any = functools.partial(_Link, self)
        async with serve(
            self._converse,
            sock=self._socket,
            ssl=self._tls,
            create_connection=link_type,
            process_request=self._answer,
            compression=None,
            server_header=None,
            open_timeout=GREETING_TIMEOUT,
            ping_interval=None,
            close_timeout=1.0,
            max_size=MAX_SIZE,
            logger=_SILENT,
        ):
            await self._closing.wait()
            for link in list(self.links):
                link.drop()

    def _answer(self, link: ServerConnection, request: Request) -> Response | None:
        """None lets the WebSocket open."""
        hosts, origins = request.headers.get_all("Host"), request.headers.get_all("Origin")
        if not access.is_own_host(hosts, link.local_address[0], self._names):
            text = "The arm does not answer to this name. Use its IP address, or set host_names."
            return files.refuse(HTTPStatus.FORBIDDEN, text)
        if not access.is_own_origin(origins, hosts[0], self._tls is not None):
            return files.refuse(HTTPStatus.FORBIDDEN, "Requests from other sites are refused.")
        return None if request.path == "/link" else files.serve_file(request.path)

    async def _converse(self, link: Any) -> None:
        writer = asyncio.create_task(self._write(link))
        try:
            await self._read(link)
        except BadMessageError as error:
            farewell = CloseCode.POLICY_VIOLATION, str(error)
        except (TimeoutError, ConnectionClosed):
            farewell = CloseCode.GOING_AWAY, "Nothing was heard."
        finally:
            writer.cancel()
            if link.visitor:  # before the closing handshake, which can take a while
                self._desk.post(link.visitor, None)
        await link.close(*farewell)

    async def _read(self, link: _Link) -> None:
        allowance, has_greeted = Allowance(MESSAGE_RATE, MESSAGE_BURST), False
        while True:
            async with asyncio.timeout(IDLE_TIMEOUT if has_greeted else GREETING_TIMEOUT):
                message = parse(await link.recv())
            if message.type == "stop":
                self.stop_for(link)
            elif isinstance(message, Hello):
                if has_greeted:
                    raise BadMessageError("One hello is enough.")
                has_greeted = True
                self._greet(link, message)
            elif not link.visitor:
                if message.type != "seen":  # which keeps a guest's link open
                    raise BadMessageError("That needs the token.")
            elif allowance.spend():
                self._desk.post(link.visitor, message)
            elif message.type in ("power_off", "hidden"):
                self.stop_for(link)

    def _greet(self, link: _Link, hello: Hello) -> None:
        if access.is_token(hello.token, self.token):
            link.visitor = Visitor(
                functools.partial(link.offer, "state"), functools.partial(link.offer, "picture")
            )
            self._desk.post(link.visitor, hello)
            self.make_room()
        else:
            role = "stranger" if self._settings.stop_needs_token else "guest"
            link.offer("state", {"type": "state", "role": role})

    async def _write(self, link: _Link) -> None:
        state = None
        with contextlib.suppress(ConnectionClosed):
            while True:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_REPEAT_PERIOD):
                        await link.has_news.wait()
                link.has_news.clear()
                news, link.waiting = link.waiting, {}
                state = news.get("state", state)
                picture: Picture | None = news.get("picture")
                if state and ("state" in news or not picture):
                    await link.send(json.dumps(state))
                if picture:
                    await link.send(picture.wire)

"""The guards of the page's server. Every test talks to its own server, on 127.0.0.1."""

import contextlib
import json
import logging
import shutil
import socket
import ssl
import subprocess

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from roboyard_core.errors import InputError
from roboyard_wheelchair_arm.page import access
from roboyard_wheelchair_arm.page import server as limits
from roboyard_wheelchair_arm.page.limits import Allowance, whom_to_drop
from roboyard_wheelchair_arm.page.settings import PageSettings

STOP = '{"type":"stop"}'


def dial(server):
    return socket.create_connection(("127.0.0.1", server.port), timeout=30)


def get(server, path="/", *headers):
    lines = [f"GET {path} HTTP/1.1", *(headers or [f"Host: 127.0.0.1:{server.port}"]), "", ""]
    with dial(server) as line, line.makefile("rb") as answer:
        line.sendall("\r\n".join(lines).encode())
        text = answer.read().decode()
    return int(text.split()[1]), text


@pytest.fixture
def join():
    """`join(server, token)` is a WebSocket that has said hello, and what it was `told`."""
    with contextlib.ExitStack() as links:

        def open_link(server, token, host="127.0.0.1", **options):
            scheme = "wss" if "ssl" in options else "ws"
            address = f"{scheme}://{host}:{server.port}/link"
            link = connect(address, sock=dial(server), max_queue=None, **options)
            links.enter_context(link).send(json.dumps({"type": "hello", "token": token}))
            link.told = json.loads(link.recv(30))
            return link

        yield open_link


def knock(link):
    while isinstance(picture := link.recv(30), str):
        link.told = json.loads(picture)
    link.send(json.dumps({"type": "seen", "picture": int.from_bytes(picture[:4])}))
    link.send(json.dumps({"type": "knock", "turn": link.told["turn"]}))


def closing_code(link):
    try:
        while True:
            link.recv(30)
    except ConnectionClosed as closed:
        return closed.rcvd and closed.rcvd.code


def test_the_page_comes_with_a_strict_policy_and_without_the_token(serve):
    status, text = get(server := serve())
    assert status == 200
    for expected in ("default-src 'none'", "frame-ancestors 'none'", "Referrer-Policy: no-ref"):
        assert expected in text
    assert "unsafe" not in text
    assert server.token not in text


def test_nothing_but_the_pages_own_files_is_served(serve):
    server = serve()
    for path in ("/../server.py", "/%2e%2e/server.py", "/static/main.js", "//main.js", "/./"):
        assert get(server, path)[0] == 404


def test_only_our_own_names_are_answered(serve, join):
    server = serve(host_names="Chair.invalid")
    for host in ("localhost:9", "chair.invalid", "127.0.0.1"):
        assert get(server, "/", f"Host: {host}")[0] == 200
    for host in ("other.invalid", "127.0.0.1.other.invalid", "127.0.0.1:1@other.invalid", ""):
        assert get(server, "/", f"Host: {host}")[0] == 403
    assert get(server, "/", "Accept: */*")[0] == 403
    assert get(server, "/", "Host: 127.0.0.1", "Host: other.invalid")[0] == 403
    with pytest.raises(InvalidStatus, match="403"):  # as after DNS rebinding
        join(server, server.token, "other.invalid", origin=f"http://other.invalid:{server.port}")


def test_other_origins_are_refused_even_with_the_token(serve, join):
    server = serve()
    own = f"http://127.0.0.1:{server.port}"
    for origin in ("http://other.invalid", "null", "http://127.0.0.1", f"{own}.other.invalid"):
        with pytest.raises(InvalidStatus, match="403"):
            join(server, server.token, origin=origin)
    assert join(server, server.token, origin=own).told["role"] == "operator"


def test_without_the_token_one_can_stop_the_arm_but_not_see_or_move_it(serve, join, arm, until):
    server = serve()
    guest = join(server, server.token[:-1])
    knock(join(server, server.token))
    until(lambda: arm.told.moving)
    guest.send(STOP)
    until(lambda: not arm.told.moving)
    guest.send('{"type": "knock", "turn": 0}')
    with pytest.raises(ConnectionClosed, match="needs the token"):  # noqa: PT012
        while True:
            assert json.loads(guest.recv(30)) == {"type": "state", "role": "guest"}
    assert arm.calls == [("knock",), ("halt",)]


def test_the_stop_can_be_kept_from_strangers(serve, join, arm, until):
    server = serve(stop_needs_token=True)
    stranger = join(server, "")
    stranger.send(STOP)
    stranger.send(json.dumps({"type": "hello", "token": server.token}))  # a second guess
    assert closing_code(stranger) == 1008
    knock(join(server, server.token))
    until(lambda: arm.calls)
    assert arm.calls == [("knock",)]


@pytest.mark.parametrize(
    ("text", "code"), [("{", 1008), (b"{}", 1008), (" " * 513, 1009), (" " * 2**17, None)]
)
def test_a_bad_or_huge_message_ends_the_link_and_the_motion(serve, join, arm, until, text, code):
    server = serve()
    knock(link := join(server, server.token))
    until(lambda: arm.told.moving)
    with contextlib.suppress(ConnectionClosed):
        link.send(text)
    assert closing_code(link) in (code, code or 1009)
    until(lambda: not arm.told.moving)


def test_messages_past_the_rate_are_dropped_but_never_a_stop(serve, join, arm, until, monkeypatch):
    monkeypatch.setattr(limits, "MESSAGE_RATE", 0)
    server = serve()
    link = join(server, server.token)
    for _ in range(3 * limits.MESSAGE_BURST):
        link.send('{"type": "seen", "picture": 0}')
    knock(link)
    link.ping().wait(30)
    assert join(server, server.token).told["role"] == "watcher"  # so the desk has caught up
    link.send(STOP)
    until(lambda: arm.calls)
    assert arm.calls == [("halt",)]


def test_a_crowd_is_bounded_and_does_not_keep_the_operator_out(serve, join, arm, until):
    server = serve()
    with contextlib.ExitStack() as crowd:
        idlers = [crowd.enter_context(dial(server)) for _ in range(2 * limits.MAX_STRANGERS)]
        operator = join(server, server.token)
        idlers += [crowd.enter_context(dial(server)) for _ in range(2 * limits.MAX_STRANGERS)]
        watchers = [join(server, server.token) for _ in range(limits.MAX_VISITORS)]
        assert len(server.links) <= limits.MAX_STRANGERS + limits.MAX_VISITORS
        assert closing_code(watchers[0]) is None
        knock(operator)
        until(lambda: arm.told.moving)


@pytest.mark.parametrize("timeout", ["GREETING_TIMEOUT", "IDLE_TIMEOUT"])
def test_silent_connections_are_closed(serve, join, monkeypatch, timeout):
    monkeypatch.setattr(limits, timeout, 0.2)
    server = serve()
    if timeout == "IDLE_TIMEOUT":
        assert closing_code(join(server, server.token)) == 1001
    else:
        with dial(server) as line:
            assert line.recv(1) == b""


def test_the_token_is_new_each_time_and_in_no_log(serve, join, caplog):
    caplog.set_level(logging.DEBUG)
    first, second = serve(), serve()
    join(first, first.token, logger=logging.Logger("the test's own"))
    assert first.token != second.token
    assert first.token[-8:] not in caplog.text


def test_a_busy_port_is_passed_over_unless_it_was_asked_for(serve):
    first = serve()
    assert serve().port != first.port
    with pytest.raises(InputError, match=f"Port {first.port} of 127.0.0.1 is in use"):
        serve(http_port=first.port)


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_with_a_certificate_it_serves_https(serve, join, tmp_path):
    file = tmp_path / "chair.pem"
    request = "req -x509 -newkey ed25519 -nodes -subj /CN=chair -addext subjectAltName=IP:127.0.0.1"
    words = ["openssl", *request.split(), "-keyout", "-", "-out", "-"]
    file.write_bytes(subprocess.run(words, check=True, capture_output=True).stdout)
    server, trust = serve(certificate=str(file)), ssl.create_default_context(cafile=file)
    link = join(server, server.token, ssl=trust, origin=f"https://127.0.0.1:{server.port}")
    assert link.told["role"] == "operator"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_token_file_is_read_as_people_save_it(tmp_path, encoding):
    (file := tmp_path / "token").write_text("x" * 22 + "\r\n", encoding)
    assert access.make_token(str(file)) == "x" * 22


@pytest.mark.parametrize("name", ["token_file", "certificate"])
def test_a_useless_token_or_certificate_is_refused_by_name(tmp_path, name):
    (tmp_path / "short").write_text("1234")
    for file in ("short", "absent"):
        with pytest.raises(InputError, match=file):
            PageSettings(**{name: str(tmp_path / file)}).check_files()


def test_plain_http_on_a_network_gets_a_warning():
    def greet(**values):
        return access.greeting(PageSettings(**values), 1, "T")

    assert greet() == "The arm's page: http://127.0.0.1:1/#T"
    assert greet(listen="::1") == "The arm's page: http://[::1]:1/#T"
    network = {"listen": "0.0.0.0", "host_names": "chair.invalid"}
    assert "http://chair.invalid:1/#T\n" in greet(**network)
    assert "warning" in greet(**network)
    assert "warning" not in greet(**network, certificate="chair.pem")


def test_an_allowance_refills_at_its_rate_up_to_its_burst():
    times = iter([0, 0, 0, 0.5, 0.5, 99, 99])
    allowance = Allowance(2, 3, lambda: next(times))
    assert [allowance.spend(n) for n in (3, 1, 1, 1, 4, 3)] == [1, 0, 1, 0, 0, 1]


def test_the_address_with_the_most_connections_loses_its_oldest():
    assert whom_to_drop(["tablet", "crowd", "crowd", "phone", "crowd"]) == 1

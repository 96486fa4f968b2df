"""A socketcand server on 127.0.0.1 for the slcan pty that is named. It prints its TCP port."""

import contextlib
import os
import select
import socket
import sys

from roboyard_devices.canopen import frames


def serve(path: str) -> None:
    with socket.create_server(("127.0.0.1", 0)) as server:
        print(server.getsockname()[1], flush=True)
        while True:
            client, _ = server.accept()
            line = os.open(path, os.O_RDWR | os.O_NOCTTY)
            with client, contextlib.suppress(ConnectionError):
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                client.sendall(b"< hi >")
                for _ in ("open", "rawmode"):
                    client.recv(256)
                    client.sendall(b"< ok >")
                _relay(client, line)
            os.close(line)


def _relay(client: socket.socket, line: int) -> None:
    lines, rest, is_greeted = frames.LineReader(), "", False
    while True:
        # python-can refuses an `< ok >` that has a frame right behind it.
        ready = select.select([client.fileno(), line][: 1 + is_greeted], [], [])[0]
        if client.fileno() in ready:
            if not (data := client.recv(4096)):
                return
            *requests, rest = (rest + data.decode()).split(">")
            sent = [[int(word, 16) for word in request.split()[2:]] for request in requests]
            os.write(line, frames.encode((numbers[0], bytes(numbers[2:])) for numbers in sent))
            is_greeted = True
        if line in ready:
            heard = filter(None, frames.decode_all(lines.feed(os.read(line, 4096))))
            client.sendall("".join(f"< frame {i:03X} 0 {d.hex()} >" for i, d in heard).encode())


if __name__ == "__main__":
    serve(sys.argv[1])

"""A link to a server on loopback that is slow, late, throttled or broken, as a test asks."""

import re
import socket
import threading
import time
from contextlib import suppress

_REQUEST = re.compile(rb"(GET|PUT|POST|HEAD|DELETE) (/\S*) HTTP/1")
_BODY = b"<Error><Code>SlowDown</Code><Message>Please reduce your request rate.</Message></Error>"
SLOW_DOWN = b"HTTP/1.1 503 Slow Down\r\nConnection: close\r\nContent-Length: %d\r\n\r\n%b" % (
    len(_BODY),
    _BODY,
)


class Proxy:
    def __init__(self, port):
        self.delay = 0.0  # seconds added to each request
        self.bytes_a_second = None
        self.down = False
        # Given a request's method and path: None lets it pass, "throttle" answers 503, "cut" drops it midway.
        self.fault = lambda method, path: None
        self.requests, self.sent, self.received = [], 0, 0
        self._port, self._listener = port, socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()

    def _serve(self, client):
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", self._port)) as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            answers = threading.Thread(target=self._carry, args=(server, client, False), daemon=True)
            answers.start()
            self._carry(client, server, True)
            answers.join()

    def _carry(self, source, target, upward):
        fault, size = None, 0
        with suppress(OSError):
            while (chunk := source.recv(1 << 15)) and not self.down:
                if upward and (found := _REQUEST.match(chunk)):
                    self.requests.append(request := (found[1].decode(), found[2].decode()))
                    time.sleep(self.delay)
                    fault, size = self.fault(*request), 0
                if fault == "throttle":
                    source.sendall(SLOW_DOWN)
                    break
                if fault == "cut" and (size := size + len(chunk)) > 2000:
                    target.sendall(chunk[: len(chunk) // 2])
                    break
                if self.bytes_a_second:
                    time.sleep(len(chunk) / self.bytes_a_second)
                target.sendall(chunk)
                if upward:
                    self.sent += len(chunk)
                else:
                    self.received += len(chunk)
        for end in (source, target):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.down = True
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

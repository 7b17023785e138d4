"""Keeps an MQTT client connected without ever waiting on a dead network.

umqtt's calls block. So it is asked to connect only once a non-blocking socket has reached the broker, and to
publish only while its socket has room. What is left is bounded by a timeout.
"""

import errno
import select
import socket

from cellvitals.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_TIMEOUT_S = 0.3  # once to connect and once for the answer, which is still within a tick
_PROBE_S = const(10)
_FIRST_RETRY_S = const(5)
_LAST_RETRY_S = const(300)
_USUAL_PORT = const(1883)
_ADDRESS_PARTS = const(4)


def _events(sock: "Any") -> int:
    """POLLOUT alone if the socket is connected and has room, and 0 if it may yet be."""
    poller = select.poll()
    poller.register(sock, select.POLLOUT)
    ready = poller.poll(0)
    return ready[0][1] if ready else 0


class Broker:
    """`client` has umqtt.simple's `connect`, `publish`, `server`, `port` and `sock`. Nothing here raises."""

    def __init__(self, client: "Any") -> None:
        if hasattr(client, "delay") and hasattr(client, "reconnect"):
            raise ValueError("umqtt.robust retries for ever, which would stop the gauge: use umqtt.simple")
        self._server = getattr(client, "server", None)
        if self._server is not None:
            parts = (self._server if isinstance(self._server, str) else self._server.decode()).split(".")
            if len(parts) != _ADDRESS_PARTS or not all(part.isdigit() for part in parts):
                raise ValueError("give the broker's IP address: looking up a name can block for many seconds")
        self.connected = False
        self.errors = 0
        self.last_error: Exception | None = None
        self._client = client
        self._probe: Any = None
        self._due_s = 0
        self._retry_s = _FIRST_RETRY_S

    def connect(self, time_s: int) -> None:
        """Take the next step towards a connection, if one is due."""
        try:
            if self._probe is None:
                if time_s < self._due_s:
                    return
                if self._server is not None:
                    self._start_probe(time_s)
                    return
            elif not self._probe_arrived(time_s):
                return
            try:
                self._client.connect(timeout=_TIMEOUT_S)
            except TypeError:  # an older umqtt, which waits for as long as the broker is silent
                self._client.connect()
            self.connected = True
        except Exception as error:  # umqtt also raises its own, and AssertionError and IndexError
            self._fail(error, time_s)

    def _start_probe(self, time_s: int) -> None:
        address = socket.getaddrinfo(self._server, getattr(self._client, "port", _USUAL_PORT))[0][-1]
        self._due_s = time_s + _PROBE_S
        self._probe = socket.socket()
        self._probe.setblocking(False)
        try:
            self._probe.connect(address)
        except OSError as error:
            if error.errno != errno.EINPROGRESS:
                raise

    def _probe_arrived(self, time_s: int) -> bool:
        events = _events(self._probe)
        if not events and time_s < self._due_s:
            return False
        if events != select.POLLOUT:
            raise OSError("the broker cannot be reached")
        self._probe.close()
        self._probe = None
        return True

    def publish(self, topic: str, message: str, retain: bool, time_s: int) -> None:
        sock = getattr(self._client, "sock", None)
        try:
            if sock is not None and _events(sock) != select.POLLOUT:
                raise OSError("the broker has stopped reading")
            if hasattr(sock, "settimeout"):
                sock.settimeout(_TIMEOUT_S)  # type: ignore[union-attr]
            self._client.publish(topic.encode(), message.encode(), retain)
        except Exception as error:
            self._fail(error, time_s)

    def settle(self) -> None:
        """The connection has proved itself, so the next failure is retried soon."""
        self._retry_s = _FIRST_RETRY_S

    def _fail(self, error: Exception, time_s: int) -> None:
        self.connected = False
        self.errors += 1
        self.last_error = error
        self._due_s = time_s + self._retry_s
        self._retry_s = min(2 * self._retry_s, _LAST_RETRY_S)
        # Closed and not disconnected, which could block, and would keep the broker from sending the will.
        for sock in (self._probe, getattr(self._client, "sock", None)):
            try:
                if sock is not None:
                    sock.close()
            except OSError:
                pass
        self._probe = None

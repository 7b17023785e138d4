"""Runs under MicroPython's unix port: a blocking MQTT client with umqtt.simple's interface, and a pack."""

import socket
import time

from board_fakes import Clock, JbdBms

from cellvitals.pack import Pack
from cellvitals_board.home_assistant import HomeAssistant
from cellvitals_board.jbd import JBD
from cellvitals_board.loop import Loop


def field(data):
    return len(data).to_bytes(2, "big") + data


class Client:
    """MQTT 3.1.1 at QoS 0."""

    def __init__(self, port):
        self.server, self.port = "127.0.0.1", port
        self.sock = None
        self.keepalive = self.connects = 0

    def set_last_will(self, topic, msg, retain=False, qos=0):
        self.will, self.flags = field(topic) + field(msg), 0x06 | retain << 5

    def _send(self, kind, body):
        length = len(body)
        self.sock.write(
            bytes((kind, length) if length < 128 else (kind, length & 127 | 128, length >> 7)) + body
        )

    def connect(self, clean_session=True, timeout=None):
        self.connects += 1
        self.sock = socket.socket()
        self.sock.settimeout(timeout)
        self.sock.connect(socket.getaddrinfo(self.server, self.port)[0][-1])
        header = field(b"MQTT") + bytes((4, self.flags)) + self.keepalive.to_bytes(2, "big")
        self._send(0x10, header + field(b"board") + self.will)
        assert self.sock.read(4) == b"\x20\x02\x00\x00"

    def publish(self, topic, msg, retain=False, qos=0):
        self._send(0x30 | retain, field(topic) + msg)


class Rig:
    """Idle time is skipped, but time spent on the network passes on the board's clock too."""

    def __init__(self, root, port, interval_s=5):
        with open(root + "/profile.bin", "rb") as file:
            self.pack = Pack(file.read(), 4)
        for cell, capacity_ah in enumerate((95, 94, 85, 96)):
            self.pack.cells[cell].enter_capacity(capacity_ah * 1_000_000)
            self.pack.solve()
        bms = JbdBms(4)
        bms.show(-1000, [3700] * 4)
        self.client, self.clock = Client(port), Clock()
        self.home = HomeAssistant(self.client, self.pack, "shed", interval_s)
        self.loop = Loop(self.pack, JBD(bms, 4), on_tick=self.on_tick, clock=self.clock)

    def on_tick(self, loop):
        started = time.ticks_ms()
        self.home(loop)
        self.clock.sleep_ms(time.ticks_diff(time.ticks_ms(), started))

    def run(self, seconds):
        until_s = self.loop.time_s + seconds
        while self.loop.time_s < until_s:
            self.clock.sleep_ms(self.loop.poll())
        return self.loop.missed_ticks + self.loop.sensor_errors, self.client.connects, self.home.broker.errors

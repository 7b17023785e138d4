"""MicroPython's unix port behind a serial port, with a folder as its flash."""

import os
import pty
import select
import subprocess
import threading
import tty

from cellvitals_sim.runtimes import find_unix_port

RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"


class PtyBoard:
    """`to_board` and `to_host` may rewrite the traffic. A soft reset ends the unix port, so with `resets`
    the process is started again, and announced as a board would announce it.
    """

    def __init__(self, flash, resets=False):
        self.flash = flash
        self.to_board = self.to_host = lambda data: data
        self.reboots = []  # for each, whether it was from the raw REPL, which skips main.py
        self._resets = resets
        self._raw = False
        self._rebooted = threading.Semaphore(0)
        self._host_end, self._port_end = pty.openpty()
        self._board_end, self._console = pty.openpty()
        tty.setraw(self._port_end)
        tty.setraw(self._console)
        self.port = os.ttyname(self._port_end)
        self._start()
        self._closing = threading.Event()
        self._wire = threading.Thread(target=self._carry)
        self._wire.start()

    def _start(self):
        self._process = subprocess.Popen(
            [find_unix_port()],
            cwd=self.flash,
            env={**os.environ, "MICROPYPATH": f":.frozen:{self.flash}/lib"},
            stdin=self._console,
            stdout=self._console,
            stderr=self._console,
        )
        self._read_until(b">>> ")

    def _read_until(self, ending):
        seen = b""
        while not seen.endswith(ending):
            assert select.select([self._board_end], [], [], 30)[0], seen
            seen += os.read(self._board_end, 1)

    def _reboot(self):
        self.reboots.append(self._raw)
        self._rebooted.release()
        self._start()
        if self._raw:
            os.write(self._board_end, b"\x01")
            self._read_until(RAW_PROMPT)
            os.write(self._host_end, b"MPY: soft reboot\r\n" + RAW_PROMPT)
        else:
            os.write(self._host_end, b"MPY: soft reboot\r\n")
            command = b"exec(open('main.py').read())\r"
            os.write(self._board_end, command)
            self._read_until(b"\n")  # its echo

    def _carry(self):
        while not self._closing.is_set():
            ready = select.select([self._host_end, self._board_end], [], [], 0.02)[0]
            if self._board_end in ready:
                data = os.read(self._board_end, 4096)
                self._raw = b"CTRL-B" in data or (self._raw and b">>>" not in data)
                os.write(self._host_end, self.to_host(data))
            elif self._resets and self._process.poll() is not None:
                self._reboot()
            elif ready:
                os.write(self._board_end, self.to_board(os.read(self._host_end, 4096)))

    def wait_for_reboots(self, count):
        for _ in range(count):
            assert self._rebooted.acquire(timeout=30)

    def close(self):
        self._closing.set()
        self._wire.join()
        self._process.kill()
        self._process.wait()
        for end in (self._host_end, self._port_end, self._board_end, self._console):
            os.close(end)

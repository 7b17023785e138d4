"""A conversation with a board's raw REPL, through mpremote."""

import ast
import contextlib
import io
import time
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from cellvitals_sim.errors import InputError

SILENCE_S = 10  # mpremote waits for ever on some ports unless reads are given a limit
PROMPT = ">>> "
LISTEN_S = 12
_SOFT_RESET = b"\x04"
# A soft reset ends these ports' process, so their imports are dropped by hand.
_DESKTOP_PLATFORMS = ("linux", "darwin", "win32")
_FORGET_IMPORTS = """
for name in list(sys.modules):
    if name.startswith("cellvitals"):
        del sys.modules[name]
"""


class BoardError(InputError):
    """The board raised an exception. The message ends with the last line of its traceback."""


class Board:
    """Paths are relative to the folder in which the board looks for main.py."""

    def __init__(self, transport: Any) -> None:
        self.transport = transport
        self.port: str = transport.device_name
        transport.serial.timeout = SILENCE_S
        self._enter(soft_reset=False)
        self.run("import sys")
        self.is_desktop = self.evaluate("sys.platform") in _DESKTOP_PLATFORMS

    def _enter(self, soft_reset: bool) -> None:
        with contextlib.redirect_stdout(io.StringIO()):  # mpremote prints whatever it could not parse
            self.transport.enter_raw_repl(soft_reset=soft_reset, timeout_overall=SILENCE_S)

    def run(self, code: str, silence_s: float = SILENCE_S) -> str:
        output, traceback = self.transport.exec_raw(code, timeout=silence_s)
        if traceback:
            cause = traceback.decode(errors="replace").strip().splitlines()[-1]
            raise BoardError(f"{self.port}: the board raised {cause}")
        return str(output.decode(errors="replace"))

    def evaluate(self, expression: str, silence_s: float = SILENCE_S) -> Any:
        output = self.run(f"print(repr({expression}))", silence_s)
        try:
            return ast.literal_eval(output.strip().splitlines()[-1])
        except (IndexError, SyntaxError, ValueError) as error:
            raise InputError(f"{self.port}: the board's answer is garbled: {output[-80:]!r}") from error

    def clear(self) -> None:
        """Drop the running program's modules, open files and timers, without starting main.py."""
        if self.is_desktop:
            self.run(_FORGET_IMPORTS)
        else:
            self._enter(soft_reset=True)
        self.run("import os, sys")

    def restart(self) -> bool:
        """Start main.py, and say whether this port can."""
        if self.is_desktop:
            return False
        self.transport.exit_raw_repl()
        self.transport.read_until(1, PROMPT.encode())
        self.transport.serial.write(_SOFT_RESET)
        self.transport.serial.flush()
        return True

    def lines(self) -> Iterator[str]:
        """What the board prints in the next few seconds. A prompt counts as a line."""
        serial = self.transport.serial
        until = time.monotonic() + LISTEN_S
        line = b""
        while (left_s := until - time.monotonic()) > 0:
            serial.timeout = left_s
            line += serial.read(1)
            if line.endswith(b"\n") or line == PROMPT.encode():
                yield line.decode(errors="replace").rstrip("\r\n")
                line = b""


@contextlib.contextmanager
def connect(port: str) -> Iterator[Board]:
    """Stop whatever runs on the board. `port` is anything that `mpremote connect` takes."""
    try:
        from mpremote.commands import CommandError, do_connect, do_disconnect
        from mpremote.main import State
        from mpremote.transport import TransportError
    except ImportError as error:
        raise InputError("mpremote is not installed: run `pip install 'cellvitals[board]'`") from error

    if port == "list":
        raise InputError("list: not a port; `mpremote connect list` shows the ports")
    state = State()
    try:
        do_connect(state, Namespace(device=[port]))
    except (CommandError, ValueError) as error:
        raise InputError(f"{port}: {error}; `mpremote connect list` shows the ports") from error
    try:
        yield Board(state.transport)
    except (TransportError, OSError) as error:
        if isinstance(error, BrokenPipeError):  # our own stdout, not the port
            raise
        cause = str(error).strip().splitlines()[-1]
        raise InputError(f"{port}: MicroPython does not answer: {cause}") from error
    finally:
        with contextlib.suppress(OSError):  # an unplugged port cannot be closed cleanly
            do_disconnect(state)

"""Run the self-test on the desktop and on a board, and compare the answers."""

from dataclasses import dataclass
from typing import Any

from cellvitals_board.selftest import SelfTest
from cellvitals_sim.errors import InputError
from cellvitals_sim.profile import Profile

from .bundle import OWN_FOLDERS, PROFILE
from .link import Board

_USUAL_CHARGE_C = 0.75
_SLOWEST_CHARGE_C = 0.25  # a slower trace would only take longer
_FASTEST_CHARGE_C = 1.5  # beyond this the trace's cell has next to no CC phase
_LONGEST_RUN_S = 600
_IMPORT = """
if os.getcwd().rstrip("/") + "/lib" not in sys.path:
    sys.path.append("lib")
import cellvitals, cellvitals_board.selftest
"""


@dataclass(frozen=True)
class Outcome:
    desktop: dict[str, Any]
    board: dict[str, Any]
    costs: dict[str, int]

    @property
    def differences(self) -> list[str]:
        return [key for key, value in self.desktop.items() if self.board.get(key) != value]


def charge_millic(profile: Profile) -> int:
    """A charge rate that the profile's models were fitted at, so that they are run and not just declined."""
    rate_c = _USUAL_CHARGE_C
    for name, method in profile.enabled().items():
        if method.models and name != "relaxation":
            lowest_c, highest_c = method.conditions.current_c
            rate_c = min(max(rate_c, lowest_c), highest_c)
    return round(1000 * min(max(rate_c, _SLOWEST_CHARGE_C), _FASTEST_CHARGE_C))


def desktop_answer(profile: Profile) -> dict[str, Any]:
    test = SelfTest(profile.to_bytes(), charge_millic(profile))
    test.run()
    return test.answer()


def check(board: Board, profile: Profile) -> Outcome:
    board.clear()
    board.run(_IMPORT)
    root = board.evaluate("os.getcwd()").rstrip("/") + "/"
    for own in OWN_FOLDERS:
        found = board.evaluate(f"{own.removeprefix('lib/')}.__path__")
        if found.removeprefix(root) != own:
            raise InputError(
                f"{board.port}: the board imports {found} in place of {own}; "
                "remove that copy, or use firmware without it frozen in"
            )
    call = f"cellvitals_board.selftest.run_on_board({PROFILE!r}, {charge_millic(profile)})"
    return Outcome(desktop_answer(profile), *board.evaluate(call, _LONGEST_RUN_S))

"""One file for each method, exporting it as METHOD. The profile names the ones to load."""

from ..compat import const
from ..profile import ProfileError

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


def find_method(name: str) -> "Any":
    try:
        return __import__("cellvitals.methods." + name, None, None, ("METHOD",)).METHOD
    except ImportError:
        pass
    raise ProfileError("profile needs a method that is not installed: " + name)

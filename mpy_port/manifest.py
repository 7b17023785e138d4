# Freezes cellvitals into firmware: add `include("path/to/cellvitals/mpy_port")` to the board's manifest.
# ruff: noqa: F821
import os

metadata(description="A battery state-of-health gauge", version="0.1.0", license="MIT")

package("cellvitals", base_path="../core")
# Listed, so that the examples folder is left out.
package(
    "cellvitals_board", files=sorted(name for name in os.listdir("cellvitals_board") if name.endswith(".py"))
)

"""A battery state-of-health gauge that allocates nothing after start-up."""

# Each import within another takes a board's stack. So the layers load from the bottom up, one at a time.
# ruff: noqa: F401, I001
from .formats.profile import ProfileError as ProfileError
from .records import Block
from .cell.kind import Kind
from .cell.charge import Charge
from .cell.swing import SwingFit
from .cell.model import CellModel
from .methods.cv_decay import CvDecay
from .methods.cv_diagnosis import CvDiagnosis
from .methods.relaxation import Relaxation
from .figures import Figures
from .solves import Solves
from .wiring import Parts
from .gauge import Gauge as Gauge

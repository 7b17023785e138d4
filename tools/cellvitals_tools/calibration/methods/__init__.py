"""Each method's recipe. A new method is registered here, and nowhere else."""

from ..recipe import Recipe
from .cv_decay import CvDecay
from .cv_diagnosis import CvDiagnosis
from .cv_early import CvEarly
from .incremental import Incremental
from .relaxation import Relaxation

RECIPES: tuple[type[Recipe], ...] = (Incremental, CvDiagnosis, CvEarly, CvDecay, Relaxation)

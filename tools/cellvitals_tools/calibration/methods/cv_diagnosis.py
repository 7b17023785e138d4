"""Finds Rodríguez-Cea's a, b and dSOC/dVoc, then a line from the diagnosed capacity to the true one."""

import numpy as np
from scipy.optimize import least_squares

from cellvitals_sim.reference.methods.cv_diagnosis import samples

from ..examples import Examples
from ..models import FEWEST_EVENTS, Candidate
from ..recipe import SHAPE_CAUTION, Recipe, UnsupportedError

_HORIZONS_S = (2016, 1504, 992, 736, 480)


class CvDiagnosis(Recipe):
    name = "cv_diagnosis"
    most_bytes = 200

    def settings(self) -> dict[str, float]:
        curves = [
            (curve, cell.capacity_at(cell.trace.row[curve.first_block]))
            for cell, scene in zip(self.cells, self.scenes, strict=True)
            for curve in scene.curves
            if curve.time_s[-1] >= _HORIZONS_S[-1]
        ]
        curves = [(curve, capacity) for curve, capacity in curves if np.isfinite(capacity)]
        if len(curves) < FEWEST_EVENTS:
            raise UnsupportedError(f"too few CV phases of 8 minutes or more ({len(curves)})")
        reached_s = np.percentile([curve.time_s[-1] for curve, _ in curves], 10)
        horizon_s = next(horizon for horizon in _HORIZONS_S if horizon <= reached_s)
        found = [(samples(c, horizon_s), c.resistance or np.nan, capacity) for c, capacity in curves]
        rows = [(*sampled, resistance, capacity) for sampled, resistance, capacity in found if sampled]
        time_h, decay, resistance, capacity = map(np.array, zip(*rows, strict=True))
        usual = np.nanmedian(resistance) if np.isfinite(resistance).any() else 0.15
        resistance = np.nan_to_num(resistance, nan=usual)

        def misfit(logs: np.ndarray) -> np.ndarray:
            a_over_b, slope_times_a = np.exp(logs)
            stretch = np.log1p(a_over_b / resistance[:, None] * time_h)
            return ((1 + 1 / (slope_times_a * capacity[:, None])) * stretch - decay).ravel()

        fitted = least_squares(
            misfit,
            np.log(np.array([0.2, 0.4])),
            bounds=(np.log(0.02), np.log(20)),
            loss="soft_l1",
            f_scale=0.05,
        )
        a_over_b, slope_times_a = np.exp(fitted.x)
        # Equation 9 holds only a/b and a dSOC/dVoc; the top of the OCV curve separates them.
        if self.constants.ocv_v:
            slope = 0.25 / (self.constants.ocv_v[-2] - self.constants.ocv_v[-7])
            a = slope_times_a / slope
            a_ohm_per_s = a / 3600 / self.cells[0].trace.rated_ah
            self.remark = f"; a = {a_ohm_per_s:.3g} Ω/s, b = {a / a_over_b:.3g}, dSOC/dVoc = {slope:.3g} /V"
        return {"horizon_s": horizon_s, "a_over_b": a_over_b, "slope_times_a": slope_times_a}

    def candidates(self, examples: Examples) -> list[Candidate]:
        # Q with a solved R is left out: on real curves it is seldom within physical bounds.
        modes = {
            "Q with R from a current step": ("q_step", "r_step"),
            "R from the last sample and the knee": ("conductance",),
            "R from an early sample and the knee": ("early_conductance",),
        }
        return [
            Candidate(mode, list(map(self.feature, names)), caution=SHAPE_CAUTION)
            for mode, names in modes.items()
        ]

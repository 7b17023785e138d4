"""Model families: fitted by scikit-learn, and exported at a bounded size.

Every family is a ridge line, which extrapolates sensibly, plus a part fitted to what it leaves.
Kernel models are fitted to cluster centres, so the library's model is the very one exported.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from sklearn.cluster import AgglomerativeClustering
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel
from sklearn.linear_model import Ridge
from sklearn.neural_network import MLPRegressor
from sklearn.svm import SVR

from cellvitals_sim.samples import Floats

RIDGE = 0.005  # penalties, for each training row
DECAY = 2e-4
SUPPORT_VECTORS = 7
INDUCING_POINTS = 5
_TARGET_SCALE = 10.0  # the libraries' default tolerances suit targets near one
_CLUSTERED_ROWS = 400


@dataclass
class Fit:
    """`parts` are a profile Model's own fields; `predict` is the library's, on standardised inputs."""

    weights: Floats
    reach: Floats
    parts: dict[str, Any]
    predict: Callable[[Floats], Floats]


Family = Callable[[Floats, Floats], Fit]


def linear(inputs: Floats, capacity: Floats) -> Fit:
    ridge = Ridge(alpha=RIDGE * len(capacity)).fit(inputs, capacity)
    return Fit(ridge.coef_, np.ones(inputs.shape[1]), {"bias": ridge.intercept_}, ridge.predict)


def bent(inputs: Floats, capacity: Floats) -> Fit:
    """Yang's equation 13: a quadratic joined to a line, here without a step at the joint."""

    def design(inputs: Floats, joint: float) -> Floats:
        return np.column_stack([inputs, np.minimum(inputs[:, 0] - joint, 0) ** 2])

    fits = [
        (Ridge(alpha=RIDGE * len(capacity) / 4).fit(design(inputs, joint), capacity), joint)
        for joint in np.percentile(inputs[:, 0], [30, 50, 70])
    ]
    ridge, joint = min(fits, key=lambda fit: np.sum((fit[0].predict(design(inputs, fit[1])) - capacity) ** 2))
    curve = ridge.coef_[-1]
    parts = {
        "kind": "bent",
        "bias": ridge.intercept_,
        "bend": (joint, curve * joint**2, -2 * curve * joint, curve),
    }
    return Fit(
        ridge.coef_[:-1], np.ones(inputs.shape[1]), parts, lambda new: ridge.predict(design(new, joint))
    )


def _on_a_line(line: Fit, reach: Floats, parts: dict[str, Any], rest: Callable[[Floats], Floats]) -> Fit:
    parts["bias"] = line.parts["bias"] + parts.get("bias", 0)
    return Fit(line.weights, reach, parts, lambda new: line.predict(new) + rest(new) / _TARGET_SCALE)


def _clusters(inputs: Floats, target: Floats, count: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Centres, and the mean, variance and share of the targets around each."""
    rows = np.linspace(0, len(target) - 1, min(len(target), _CLUSTERED_ROWS)).astype(int)
    inputs, target = inputs[rows], target[rows]
    labels = AgglomerativeClustering(min(count, len(rows))).fit_predict(inputs)
    members = [labels == label for label in np.unique(labels)]
    return (
        np.array([inputs[member].mean(axis=0) for member in members]),
        np.array([target[member].mean() for member in members]),
        np.array([target[member].var() for member in members]),
        np.array([member.mean() for member in members]),
    )


def support_vectors(inputs: Floats, capacity: Floats, penalty: float, gamma: float) -> Fit:
    line = linear(inputs, capacity)
    centres, left, _, share = _clusters(
        inputs, (capacity - line.predict(inputs)) * _TARGET_SCALE, SUPPORT_VECTORS
    )
    gamma /= inputs.shape[1]
    svr = SVR(C=penalty, gamma=gamma, epsilon=0.02).fit(centres, left, sample_weight=share * len(share))
    units = np.column_stack([svr.support_vectors_ * np.sqrt(gamma), svr.dual_coef_[0] / _TARGET_SCALE])
    parts = {"kind": "kernel", "bias": svr.intercept_[0] / _TARGET_SCALE, "units": units.tolist()}
    return _on_a_line(line, np.full(inputs.shape[1], np.sqrt(gamma)), parts, svr.predict)


def network(inputs: Floats, capacity: Floats, nodes: int) -> Fit:
    line = linear(inputs, capacity)
    net = MLPRegressor(
        hidden_layer_sizes=(nodes,),
        activation="logistic",
        solver="lbfgs",
        alpha=DECAY * len(capacity),
        max_iter=150,
        random_state=0,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        net.fit(2 * inputs, (capacity - line.predict(inputs)) * _TARGET_SCALE)
    units = np.column_stack([net.intercepts_[0] / 2, net.coefs_[0].T, net.coefs_[1] / _TARGET_SCALE])
    parts = {"kind": "network", "bias": net.intercepts_[1][0] / _TARGET_SCALE, "units": units.tolist()}
    return _on_a_line(line, np.full(inputs.shape[1], 2.0), parts, lambda new: net.predict(2 * new))


def gaussian_process(inputs: Floats, capacity: Floats) -> Fit:
    """Wei's equation 14: a squared-exponential kernel with a length for each input."""
    line = linear(inputs, capacity)
    left = (capacity - line.predict(inputs)) * _TARGET_SCALE
    centres, means, variances, _ = _clusters(inputs, left, INDUCING_POINTS)
    noise = variances / 8 + 0.01
    kernel = ConstantKernel(0.05, (1e-3, 1)) * RBF(np.ones(inputs.shape[1]), (0.5, 10))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        process = GaussianProcessRegressor(kernel, alpha=noise).fit(centres, means)
    variance = process.kernel_.k1.constant_value
    reach = 1 / (np.sqrt(2) * np.atleast_1d(process.kernel_.k2.length_scale))
    whitening = solve_triangular(process.L_, np.eye(len(means)), lower=True) * np.sqrt(variance)
    parts = {
        "kind": "process",
        "units": np.column_stack([centres * reach, process.alpha_ * variance / _TARGET_SCALE]).tolist(),
        "whitening": [row[: index + 1].tolist() for index, row in enumerate(whitening)],
        "prior_sigma": np.sqrt(variance) / _TARGET_SCALE,
    }
    return _on_a_line(line, reach, parts, process.predict)


LINE: dict[str, Family] = {"line": linear}
BENT: dict[str, Family] = {"quadratic joined to a line": bent}
PROCESS: dict[str, Family] = {"Gaussian process": gaussian_process}
SUPPORT: dict[str, Family] = {
    f"SVR, C {penalty:g}, gamma {gamma:g}": partial(support_vectors, penalty=penalty, gamma=gamma)
    for penalty in (0.3, 3)
    for gamma in (1, 4)
}
NETWORKS: dict[str, Family] = {
    f"network of {nodes} nodes": partial(network, nodes=nodes) for nodes in range(3, 11)
}

"""The state at each step given the whole record, by Rauch, Tung and Striebel's backward pass."""

import numpy as np

from ensofit.arrays import Floats
from ensofit.filtering.kernels import CORE, History


def smoothed(history: History) -> tuple[Floats, Floats]:
    """The means (steps, size) and the variances of the first lane's state."""
    predicted, means = np.moveaxis(history.means[..., 0], 1, 0).copy()
    before, covariances = np.moveaxis(history.covariances[..., 0], 1, 0).copy()
    size = means.shape[1]
    transitions = np.zeros_like(before)
    transitions[:, :CORE, :2] = history.slopes[..., 0]
    if size > CORE:
        transitions[:, CORE] = transitions[:, 2]
        transitions[:, CORE + 1 :, CORE:-1] = np.eye(size - CORE - 1)
    if not np.isfinite(before).all():
        return means, np.full_like(means, np.nan)
    # As correlations, since x and y may differ in size by any factor. Some entries repeat others.
    scales = np.sqrt(np.abs(np.einsum("nii->ni", before))) + 1e-150
    outer = scales[:, :, None] * scales[:, None, :]
    inverses = np.linalg.pinv(before / outer, rcond=1e-9, hermitian=True) / outer
    gains = covariances[:-1] @ transitions[1:].swapaxes(1, 2) @ inverses[1:]
    for at in range(len(gains) - 1, -1, -1):
        gain = gains[at]
        means[at] += gain @ (means[at + 1] - predicted[at + 1])
        covariances[at] += gain @ (covariances[at + 1] - before[at + 1]) @ gain.T
    return means, np.maximum(np.einsum("nii->ni", covariances), 0)

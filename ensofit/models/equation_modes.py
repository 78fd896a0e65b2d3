"""The modes of any equation.

Sampled, the two variables are close to a vector autoregression, whose roots are modes. For a
linear equation that is exact, and needs no simulation. For a seasonal one the modes give the
autocovariance averaged over the year.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ensofit.arrays import Floats
from ensofit.dynamics.kernels import Clock
from ensofit.dynamics.normals import LANES
from ensofit.dynamics.paths import SteadyState, blown_up, settled_block, steady_state
from ensofit.dynamics.probing import Dynamics, Epoch, is_linear, jacobian, terms
from ensofit.dynamics.source import CachedByContent
from ensofit.models.modes import Modes

# For each of 32 paths, which gives the curves to 1%. With more escapes the equation is unusable.
SAMPLES, MOST_ESCAPES = 8192, 2000
ORDERS = (1, 2, 3, 4, 6, 8, 12, 16)
# Of neighbouring samples.
CORRELATION = 0.9
# How far an order may lie from the highest, as shares of the variance and of the spectrum.
ACV_TOLERANCE, PSD_TOLERANCE = 0.01, 0.1


class Curves(NamedTuple):
    """`escape_time` is the mean time until a path runs away. The modes leave such paths out."""

    modes: Modes
    escape_time: float = math.inf


def curves_of(equation: Dynamics, epoch: Epoch) -> Curves:
    return Curves(_exact(equation)) if is_linear(equation) else simulated_curves(equation, epoch)


@CachedByContent
def simulated_curves(equation: Dynamics, epoch: Epoch) -> Curves:
    step, paths, escapes = _long_run(equation, steady_state(equation, epoch))
    flat = paths.reshape(2, -1)
    flat -= flat.mean(axis=1, keepdims=True)
    # Time runs down the rows of a path, so a lag is a shift of the whole block. Four dot products
    # are several times faster than one product of such thin matrices.
    covariances = np.array([
        [[now[by:] @ ago[: ago.size - by] / (ago.size - by) for ago in flat] for now in flat]
        for by in LANES * np.arange(ORDERS[-1] + 1)
    ])  # fmt: skip
    variance, spreads = covariances[0, 0, 0], np.sqrt(covariances[0].diagonal()).clip(1e-150)
    stacked = _block_toeplitz(covariances / spreads / spreads[:, None])
    fullest = _autoregression(stacked, ORDERS[-1], step)
    lags = np.arange(min(3 * fullest.coherence_time / step, 2000)) * step
    frequencies = np.geomspace(0.003, 0.3, 60) / step
    acv, psd = fullest.acv(lags), fullest.psd(frequencies)

    def is_enough(modes: Modes) -> bool:
        close = np.abs(modes.psd(frequencies) - psd) <= PSD_TOLERANCE * np.abs(psd)
        return bool(close.all() and np.abs(modes.acv(lags) - acv).max() < ACV_TOLERANCE)

    modes = next(filter(is_enough, (_autoregression(stacked, order, step) for order in ORDERS)))
    escape_time = paths[0].size * step / escapes if escapes else math.inf
    return Curves(Modes(variance * modes.weights, modes.rates), escape_time)


def _exact(equation: Dynamics) -> Modes:
    matrix = jacobian(equation, np.zeros(3), np.ones(2))
    if not np.linalg.eigvals(matrix).real.max() < 0:
        raise blown_up(equation)
    balanced, (scales, _) = linalg.matrix_balance(matrix, permute=False, separate=True)
    # At critical damping the two modes merge, and their weights diverge.
    balanced[0, 0] *= 1 + 1e-9
    forcing = np.diag((terms(equation, np.zeros(3))[2:] / scales) ** 2)
    covariance = linalg.solve_continuous_lyapunov(balanced, -forcing)
    rates, vectors = np.linalg.eig(balanced)
    return _paired(rates, vectors, covariance[:, 0] * scales[0] ** 2)


def _long_run(equation: Dynamics, steady: SteadyState) -> tuple[float, Floats, int]:
    """The time between samples, the samples (2, samples, lanes), and the number of escapes."""
    block = settled_block([equation], steady, 0, 1, steady.start)
    clock, substeps = Clock(steady.start, steady.dt, steady.span), 1
    longest = max(int(1 / 12 / steady.dt + 1e-6), 1) if steady.is_seasonal else math.inf
    while 2 * substeps <= longest:
        x = block.fill(np.empty((LANES, 64, 1)), clock, 2 * substeps)[..., 0]
        if not np.mean(np.diff(x) ** 2) < 2 * (1 - CORRELATION) * steady.cloud[:, 0].var():
            break
        substeps *= 2
    block = settled_block([equation], steady, 0, 2, steady.start)
    samples = SAMPLES
    if steady.span < math.inf:
        # Whole epochs, so that each part of one counts alike.
        in_epoch = steady.span / (substeps * steady.dt)
        samples = round(in_epoch * math.ceil(SAMPLES / in_epoch))
    paths = block.fill(np.empty((LANES, samples, 2)), clock, substeps)
    if block.escapes > MOST_ESCAPES:
        raise blown_up(equation)
    return substeps * steady.dt, np.ascontiguousarray(paths.T), block.escapes


def _block_toeplitz(lagged: Floats) -> Floats:
    """The covariance of the latest samples, where `lagged[k]` is that of now with k ago."""
    both_ways, lags = np.concatenate([lagged, lagged[:0:-1].swapaxes(1, 2)]), np.arange(len(lagged))
    return both_ways[lags - lags[:, None]].swapaxes(1, 2).reshape(2 * lags.size, -1)


def _autoregression(stacked: Floats, order: int, step: float) -> Modes:
    """By the Yule–Walker equations."""
    past, with_now = stacked[: 2 * order, : 2 * order], stacked[:2, 2 : 2 * order + 2]
    companion = np.eye(2 * order, k=-2)
    companion[:2] = np.linalg.lstsq(past, with_now.T, rcond=1e-7)[0].T
    roots, vectors = np.linalg.eig(companion)
    rates = np.log(np.clip(np.abs(roots), 1e-6, 1 - 1e-6)) + 1j * np.angle(roots)
    return _paired(rates / step, vectors, past[:, 0])


def _paired(rates: Floats, vectors: Floats, covariances: Floats) -> Modes:
    """The modes of the first variable, with each conjugate pair as one."""
    weights = vectors[0] * np.linalg.lstsq(vectors, covariances, rcond=1e-13)[0]
    twice = np.isin(rates.conj(), rates) & (rates.imag > 0)
    kept = rates.imag >= 0
    return Modes((weights * (1 + twice))[kept], rates[kept])

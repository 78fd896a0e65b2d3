"""A Gaussian filter for any equation, on `LANES` sets of parameters at once.

The state is x, y, and their means I and J over the current step. For a running mean it also
holds the noisy means of the latest steps, newest first. `predict` moves a Gaussian through the
equation as 3 × 3 Gauss–Hermite points, and `condition` is Kalman's update. Both are exact for a
linear equation, apart from an error of the fourth order in the substep.

`predict` works in one flat array of rows, so that the compiler sees that they do not overlap.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ensofit.arrays import Floats
from ensofit.dynamics.equation_code import Callback, Pointer, Tag, drift, noise, require_success
from ensofit.dynamics.jit import inlined, kernel

LANES, POINTS, CORE = 8, 9, 4
CLOUD = POINTS * LANES
# Rows of LANES: the mean, the covariance, its Cholesky factor, the derivative of the state by the
# x and y at the step's start, the noises' variances, the least spreads of x and y, and an
# observation's error and variance.
MEAN, COVARIANCE, ROOT, SLOPE, FORCING, FLOOR, ERROR, VARIANCE, END = (
    LANES * row for row in (0, 4, 20, 23, 31, 33, 35, 36, 37)
)
# Rows of CLOUD: the points, their gains in I and J, the noises' variances there, the drifts of x
# and y at the first three Runge–Kutta stages, and the parameters.
X, Y, GAIN_I, GAIN_J, FORCE_X, FORCE_Y, FIRST, SECOND, THIRD, NUMBERS = (
    END + CLOUD * row for row in (0, 1, 2, 3, 4, 5, 6, 8, 10, 12)
)
_NODE = math.sqrt(3)
Nine = Any
Flow = Callable[..., bool]


class Grid(NamedTuple):
    """The first `lead_in` steps come before the record, and bring the state to its steady spread.

    A window of 0 observes an instant at the end of a step, and any other the mean over it. The
    variances are those of the records, and 0 for a second one that is absent.
    """

    onset: float
    step: float
    substeps: int
    lead_in: int
    window: int
    rounding: float
    start: float
    variance: float
    second_variance: float


class Parameters(NamedTuple):
    """The last axis of each but the places is that of the lanes.

    The equation's `numbers` (nodes, names) and the variances of a step's measurement `noises`
    (knots) are tables. Each step interpolates them at its `places` and its `noise_places`.
    `second` is the variance for y, and `offset` what its record lacks.
    """

    numbers: Floats
    places: Floats
    noises: Floats
    noise_places: Floats
    second: Floats
    offset: Floats


class History(NamedTuple):
    """The last steps' moments (steps, 2, size, [size,] lanes), before and after conditioning.

    `slopes` (steps, 4, 2, lanes) is the derivative of the state by the x and y of the step before.
    """

    means: Floats
    covariances: Floats
    slopes: Floats


@inlined
def _at(row: int, column: int) -> int:
    return COVARIANCE + (CORE * row + column) * LANES


@inlined
def _mean(v: Nine) -> float:
    corners, sides = (v[0] + v[2]) + (v[6] + v[8]), (v[1] + v[3]) + (v[5] + v[7])
    return corners * (1 / 36) + sides * (1 / 9) + v[4] * (4 / 9)


@inlined
def _points(w: Floats, at: int, less: float) -> Nine:
    return (
        w[at] - less, w[at + LANES] - less, w[at + 2 * LANES] - less,
        w[at + 3 * LANES] - less, w[at + 4 * LANES] - less, w[at + 5 * LANES] - less,
        w[at + 6 * LANES] - less, w[at + 7 * LANES] - less, w[at + 8 * LANES] - less,
    )  # fmt: skip


@inlined
def _inner(a: Nine, b: Nine) -> float:
    return _mean((
        a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3], a[4] * b[4],
        a[5] * b[5], a[6] * b[6], a[7] * b[7], a[8] * b[8],
    ))  # fmt: skip


@inlined
def _regression(v: Nine, over_a: float, b: float, over_c: float) -> tuple[float, float]:
    """The slopes of `v` by x and y, for points laid out by the factor [[a, 0], [b, c]]."""
    along = ((v[6] - v[0]) + (v[8] - v[2])) * (_NODE / 36) + (v[7] - v[1]) * (_NODE / 9)
    across = ((v[2] - v[0]) + (v[8] - v[6])) * (_NODE / 36) + (v[5] - v[3]) * (_NODE / 9)
    by_y = across * over_c
    return (along - b * by_y) * over_a, by_y


@inlined
def _lay(w: Floats, at: int, x: float, y: float, across: float) -> None:
    w[X + at] = w[X + at + LANES] = w[X + at + 2 * LANES] = x
    w[Y + at], w[Y + at + LANES], w[Y + at + 2 * LANES] = y - across, y, y + across


@inlined
def _spread(w: Floats, time: float) -> None:
    """Add the noise of this much time, and lay out the points."""
    for lane in range(LANES):
        xx = w[_at(0, 0) + lane] + time * w[FORCING + lane]
        yy = w[_at(1, 1) + lane] + time * w[FORCING + LANES + lane]
        w[_at(0, 0) + lane], w[_at(1, 1) + lane] = xx, yy
        a = math.sqrt(abs(xx) + w[FLOOR + lane])
        over_a = 1 / a
        b = w[_at(0, 1) + lane] * over_a
        c = math.sqrt(abs(yy - b * b) + w[FLOOR + LANES + lane])
        w[ROOT + lane], w[ROOT + LANES + lane], w[ROOT + 2 * LANES + lane] = over_a, b, 1 / c
        x, y = w[MEAN + lane], w[MEAN + LANES + lane]
        _lay(w, lane, x - _NODE * a, y - _NODE * b, _NODE * c)
        _lay(w, lane + 3 * LANES, x, y, _NODE * c)
        _lay(w, lane + 6 * LANES, x + _NODE * a, y + _NODE * b, _NODE * c)


@inlined
def _stage(tag: Tag, w: Pointer, row: int, time: float, reach: float) -> None:
    """Fill `row` with the drift at each point, once moved for `reach` by the stage before."""
    for point in range(CLOUD):
        x, y, at = w[X + point], w[Y + point], row + point
        if row != FIRST:
            x, y = x + reach * w[at - 2 * CLOUD], y + reach * w[at - CLOUD]
        w[at], w[at + CLOUD] = drift(tag, w, NUMBERS + point, CLOUD, x, y, time + reach)


def _runge_kutta(tag: Tag) -> Flow:
    """One classical Runge–Kutta step of each point, which is this `share` of a whole step.

    Each stage waits for the one before. In a loop of its own, it overlaps with other points'.
    """

    def flow(w: Pointer, time: float, h: float, share: float) -> bool:
        _stage(tag, w, FIRST, time, 0.0)
        _stage(tag, w, SECOND, time, h / 2)
        _stage(tag, w, THIRD, time, h / 2)
        for point in range(CLOUD):
            x, y, at = w[X + point], w[Y + point], NUMBERS + point
            x1, y1 = w[FIRST + point], w[FIRST + CLOUD + point]
            x2, y2 = w[SECOND + point], w[SECOND + CLOUD + point]
            x3, y3 = w[THIRD + point], w[THIRD + CLOUD + point]
            x4, y4 = drift(tag, w, at, CLOUD, x + h * x3, y + h * y3, time + h)
            w[GAIN_I + point] = share * (x + h / 6 * (x1 + x2 + x3))
            w[GAIN_J + point] = share * (y + h / 6 * (y1 + y2 + y3))
            x, y = x + h / 6 * (x1 + x4 + 2 * (x2 + x3)), y + h / 6 * (y1 + y4 + 2 * (y2 + y3))
            on_x, on_y = noise(tag, w, at, CLOUD, x, y, time + h)
            w[X + point], w[Y + point] = x, y
            w[FORCE_X + point], w[FORCE_Y + point] = on_x * on_x, on_y * on_y
        return True

    return flow


flow_of = Callback(_runge_kutta, "CPointer(float64), float64, float64, float64")


@inlined
def _times(slopes: tuple[float, float], column: tuple[float, float]) -> float:
    return slopes[0] * column[0] + slopes[1] * column[1]


@inlined
def _centred(w: Floats, row: int, lane: int) -> tuple[float, Nine, tuple[float, float]]:
    """The mean of a row of points, the points less that, and their slopes by x and y."""
    mean = _mean(_points(w, row + lane, 0.0))
    points = _points(w, row + lane, mean)
    root = w[ROOT + lane], w[ROOT + LANES + lane], w[ROOT + 2 * LANES + lane]
    return mean, points, _regression(points, *root)


@inlined
def _gather(w: Floats) -> None:
    """The moments of the moved points' x, y and I. Only the covariance's upper triangle is kept."""
    for lane in range(LANES):
        (mean_x, x, of_x), (mean_y, y, of_y) = _centred(w, X, lane), _centred(w, Y, lane)
        gain_i, i, of_i = _centred(w, GAIN_I, lane)
        with_i = w[_at(0, 2) + lane], w[_at(1, 2) + lane]

        w[MEAN + lane], w[MEAN + LANES + lane] = mean_x, mean_y
        w[MEAN + 2 * LANES + lane] += gain_i
        w[_at(0, 0) + lane], w[_at(1, 1) + lane] = _inner(x, x), _inner(y, y)
        w[_at(0, 1) + lane] = _inner(x, y)
        w[_at(0, 2) + lane] = _inner(x, i) + _times(of_x, with_i)
        w[_at(1, 2) + lane] = _inner(y, i) + _times(of_y, with_i)
        w[_at(2, 2) + lane] += _inner(i, i) + 2 * _times(of_i, with_i)
        w[FORCING + lane] = _mean(_points(w, FORCE_X + lane, 0.0))
        w[FORCING + LANES + lane] = _mean(_points(w, FORCE_Y + lane, 0.0))


@inlined
def _gather_more(w: Floats) -> None:
    """The moments of J, and the slopes. It reads what `_gather` overwrites."""
    for lane in range(LANES):
        (_, x, of_x), (_, y, of_y) = _centred(w, X, lane), _centred(w, Y, lane)
        (_, i, of_i), (gain_j, j, of_j) = _centred(w, GAIN_I, lane), _centred(w, GAIN_J, lane)
        with_i = w[_at(0, 2) + lane], w[_at(1, 2) + lane]
        with_j = w[_at(0, 3) + lane], w[_at(1, 3) + lane]

        w[MEAN + 3 * LANES + lane] += gain_j
        w[_at(0, 3) + lane] = _inner(x, j) + _times(of_x, with_j)
        w[_at(1, 3) + lane] = _inner(y, j) + _times(of_y, with_j)
        w[_at(3, 3) + lane] += _inner(j, j) + 2 * _times(of_j, with_j)
        w[_at(2, 3) + lane] += _inner(i, j) + _times(of_i, with_j) + _times(of_j, with_i)
        for at in (SLOPE + lane, SLOPE + LANES + lane):
            column = w[at], w[at + 2 * LANES]
            w[at], w[at + 2 * LANES] = _times(of_x, column), _times(of_y, column)
            w[at + 4 * LANES] += _times(of_i, column)
            w[at + 6 * LANES] += _times(of_j, column)


@inlined
def predict(flow: Flow, w: Floats, time: float, step: float, substeps: int, more: bool) -> None:
    """The noise enters between the substeps, with the weights of Simpson's rule.

    Without `more` it leaves out J and the slopes, which a plain likelihood does not need.
    """
    h = step / substeps
    for at in range(substeps):
        _spread(w, h / 3 * (1 if at == 0 else 4 if at % 2 else 2))
        require_success(flow(w.ctypes, time + at * h, h, 1 / substeps))
        if more:
            _gather_more(w)
        _gather(w)
    for lane in range(LANES):
        w[_at(0, 0) + lane] += h / 3 * w[FORCING + lane]
        w[_at(1, 1) + lane] += h / 3 * w[FORCING + LANES + lane]


@inlined
def _neighbours(place: float, rows: int) -> tuple[int, int, float]:
    """The rows of a table on each side of a place, and the weight of the second."""
    below = min(int(place), rows - 1)
    return below, min(below + 1, rows - 1), place - below


@inlined
def _set_numbers(w: Floats, numbers: Floats, place: float) -> None:
    below, above, share = _neighbours(place, len(numbers))
    for name in range(numbers.shape[1]):
        row = w[NUMBERS + name * CLOUD :]
        for lane in range(LANES):
            first = numbers[below, name, lane]
            value = first + share * (numbers[above, name, lane] - first)
            for point in range(POINTS):
                row[point * LANES + lane] = value


@inlined
def _begin(flow: Flow, w: Floats, grid: Grid) -> None:
    """At rest, with the records' variances. Without its own, y gets what an oscillation would."""
    # A brief flow of four points beside the origin shows how y drives x, and x drives y.
    nudge = 1e-4 * math.sqrt(grid.variance)
    for lane in range(LANES):
        w[Y + lane], w[Y + LANES + lane] = nudge, -nudge
        w[X + 2 * LANES + lane], w[X + 3 * LANES + lane] = nudge, -nudge
    require_success(flow(w.ctypes, grid.start, 1e-12 * grid.step, 0.0))
    for lane in range(LANES):
        forward = w[X + lane] - w[X + LANES + lane]
        back = w[Y + 2 * LANES + lane] - w[Y + 3 * LANES + lane]
        second = grid.variance * (abs(back / forward) if back and forward else 1.0)
        for axis, variance in enumerate((grid.variance, grid.second_variance or second)):
            w[_at(axis, axis) + lane] = variance
            w[FLOOR + axis * LANES + lane] = 1e-13 * variance


@inlined
def _begin_step(w: Floats) -> None:
    """I and J start again from nothing, and the slopes from the identity."""
    for at in range(2 * LANES):
        w[MEAN + 2 * LANES + at] = w[_at(0, 2) + at] = 0.0
    for at in range(_at(1, 2), FORCING):
        w[at] = 0.0
    for lane in range(LANES):
        w[SLOPE + lane] = w[SLOPE + 3 * LANES + lane] = 1.0


@inlined
def _take_back(w: Floats, mean: Floats, covariance: Floats) -> None:
    for lane in range(LANES):
        w[MEAN + lane], w[MEAN + LANES + lane] = mean[0, lane], mean[1, lane]
        w[_at(0, 0) + lane], w[_at(1, 1) + lane] = covariance[0, 0, lane], covariance[1, 1, lane]
        w[_at(0, 1) + lane] = covariance[0, 1, lane]


@inlined
def _condition_core(w: Floats, entry: int) -> None:
    """`condition` for one entry of the core, in place. Its fixed rows let it vectorise."""
    a, b, c, d = 1.0 * (entry == 0), 1.0 * (entry == 1), 1.0 * (entry == 2), 1.0 * (entry == 3)
    for lane in range(LANES):
        xx, xy, xi, xj = (
            w[_at(0, 0) + lane],
            w[_at(0, 1) + lane],
            w[_at(0, 2) + lane],
            w[_at(0, 3) + lane],
        )
        yy, yi, yj = w[_at(1, 1) + lane], w[_at(1, 2) + lane], w[_at(1, 3) + lane]
        ii, ij, jj = w[_at(2, 2) + lane], w[_at(2, 3) + lane], w[_at(3, 3) + lane]
        x, y = w[MEAN + lane], w[MEAN + LANES + lane]
        i, j = w[MEAN + 2 * LANES + lane], w[MEAN + 3 * LANES + lane]
        on_x, on_y = a * xx + b * xy + c * xi + d * xj, a * xy + b * yy + c * yi + d * yj
        on_i, on_j = a * xi + b * yi + c * ii + d * ij, a * xj + b * yj + c * ij + d * jj
        error = w[ERROR + lane] - (a * x + b * y + c * i + d * j)
        variance = w[VARIANCE + lane] + (a * on_x + b * on_y + c * on_i + d * on_j)
        w[ERROR + lane], w[VARIANCE + lane], over = error, variance, 1 / variance
        gain_x, gain_y, gain_i, gain_j = on_x * over, on_y * over, on_i * over, on_j * over
        w[MEAN + lane], w[MEAN + LANES + lane] = x + gain_x * error, y + gain_y * error
        w[MEAN + 2 * LANES + lane] = i + gain_i * error
        w[MEAN + 3 * LANES + lane] = j + gain_j * error
        w[_at(0, 0) + lane], w[_at(0, 1) + lane] = xx - gain_x * on_x, xy - gain_x * on_y
        w[_at(0, 2) + lane], w[_at(0, 3) + lane] = xi - gain_x * on_i, xj - gain_x * on_j
        w[_at(1, 1) + lane], w[_at(1, 2) + lane] = yy - gain_y * on_y, yi - gain_y * on_i
        w[_at(1, 3) + lane], w[_at(2, 2) + lane] = yj - gain_y * on_j, ii - gain_i * on_i
        w[_at(2, 3) + lane], w[_at(3, 3) + lane] = ij - gain_i * on_j, jj - gain_j * on_j


@inlined
def _end_step(w: Floats, mean: Floats, covariance: Floats, noise_variances: Floats) -> None:
    """Take the prediction into the whole state, whose stored means each grow one step older."""
    size = len(mean)
    for old in range(size - 2, CORE - 1, -1):
        for lane in range(LANES):
            mean[old + 1, lane] = mean[old, lane]
            for other in range(size - 2, old - 1, -1):
                covariance[old + 1, other + 1, lane] = covariance[old, other, lane]
            column = covariance[0, old, lane], covariance[1, old, lane]
            for row in range(CORE):
                at = SLOPE + 2 * row * LANES + lane
                covariance[row, old + 1, lane] = _times((w[at], w[at + LANES]), column)
    for row in range(CORE):
        for lane in range(LANES):
            mean[row, lane] = w[MEAN + row * LANES + lane]
        for other in range(row, CORE):
            for lane in range(LANES):
                covariance[row, other, lane] = w[_at(row, other) + lane]
    if size > CORE:
        for lane in range(LANES):
            mean[CORE, lane] = mean[2, lane]
            for other in range(size):
                value = covariance[min(2, other), max(2, other), lane]
                covariance[min(CORE, other), max(CORE, other), lane] = value
            covariance[CORE, CORE, lane] = covariance[2, 2, lane] + noise_variances[lane]


@inlined
def condition(
    mean: Floats,
    covariance: Floats,
    first: int,
    count: int,
    errors: Floats,
    variances: Floats,
    gains: Floats,
) -> None:
    """Observe the mean of `count` entries of the state from `first` on.

    `errors` and `variances` come in as the observation and its noise, and go out as its surprise.
    """
    size, weight = len(mean), 1 / count
    for row in range(size):
        for lane in range(LANES):
            gains[row, lane] = 0.0
        for entry in range(first, first + count):
            for lane in range(LANES):
                gains[row, lane] += weight * covariance[min(row, entry), max(row, entry), lane]
    for entry in range(first, first + count):
        for lane in range(LANES):
            errors[lane] -= weight * mean[entry, lane]
            variances[lane] += weight * gains[entry, lane]
    for lane in range(LANES):
        gains[size, lane] = 1 / variances[lane]
    for row in range(size):
        for lane in range(LANES):
            mean[row, lane] += gains[row, lane] * gains[size, lane] * errors[lane]
        for other in range(row, size):
            for lane in range(LANES):
                shared = gains[row, lane] * gains[other, lane] * gains[size, lane]
                covariance[row, other, lane] -= shared


@kernel
def _record(
    mean: Floats, covariance: Floats, w: Floats, history: History, at: int, side: int
) -> None:
    for lane in range(history.means.shape[-1]):
        for row in range(len(mean)):
            history.means[at, side, row, lane] = mean[row, lane]
            for other in range(len(mean)):
                value = covariance[min(row, other), max(row, other), lane]
                history.covariances[at, side, row, other, lane] = value
        for entry in range(2 * CORE):
            history.slopes[at, entry // 2, entry % 2, lane] = w[SLOPE + entry * LANES + lane]


@kernel
def run(
    flow: Flow,
    w: Floats,
    grid: Grid,
    given: Parameters,
    observed: Floats,
    errors: Floats,
    variances: Floats,
    history: History,
) -> None:
    """Filter `observed` (steps, 2).

    `errors` and `variances` (observations, lanes) get a row for each value that is not NaN.
    """
    size = CORE + grid.window * (grid.window > 1)
    mean, covariance = np.zeros((size, LANES)), np.zeros((size, size, LANES))
    gains, own = np.empty((size + 1, LANES)), np.empty(LANES)
    error, variance = w[ERROR:VARIANCE], w[VARIANCE:END]
    _set_numbers(w, given.numbers, given.places[0])
    _begin(flow, w, grid)
    row, unkept = 0, len(observed) - len(history.means)
    for at in range(-grid.lead_in, len(observed)):
        if at > 0 and len(given.numbers) > 1:
            _set_numbers(w, given.numbers, given.places[at])
        below, above, share = _neighbours(given.noise_places[max(at, 0)], len(given.noises))
        for lane in range(LANES):
            own[lane] = (1 - share) * given.noises[below, lane] + share * given.noises[above, lane]
        is_whole = size > CORE or at >= unkept
        more = is_whole or (at >= 0 and not math.isnan(observed[at, 1]))
        _begin_step(w)
        predict(flow, w, grid.onset + at * grid.step, grid.step, grid.substeps, more)
        if is_whole:
            _end_step(w, mean, covariance, own)
        if at >= unkept:
            _record(mean, covariance, w, history, at - unkept, 0)
        for second in range(2 * (at >= 0)):
            value = observed[at, second]
            if math.isnan(value):
                continue
            window = min(grid.window, 1) if second else grid.window
            for lane in range(LANES):
                error[lane] = value + second * given.offset[lane]
                variance[lane] = own[lane]
                if second:
                    variance[lane] = given.second[lane]
                elif window > 1:
                    variance[lane] = grid.rounding
            first = CORE if window > 1 else 2 * window + second
            if is_whole:
                condition(mean, covariance, first, max(window, 1), error, variance, gains)
            else:
                _condition_core(w, first)
            for lane in range(LANES):
                errors[row, lane], variances[row, lane] = error[lane], variance[lane]
            row += 1
        if is_whole:
            _take_back(w, mean, covariance)
        if at >= unkept:
            _record(mean, covariance, w, history, at - unkept, 1)

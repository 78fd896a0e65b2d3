"""A quantity through time, as a sum of as many terms as the record supports."""

import math
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np
from scipy.special import fdtrc, stdtrit

from ensofit.analyses.change.bands import Band
from ensofit.arrays import Floats, read_only
from ensofit.survey.segments import Segments

# A curve gets another term if chance would give so good a one less often than this. A ramp is
# chosen among many, which count as one for each place where it could begin.
POWER_LEVEL, RAMP_LEVEL = 0.05, 0.01
# An onset takes one or two ramps, and a burst twice as many.
MOST_ADDED = 4
# The places at which a ramp may begin or end. Finer ones would be closer than most segments are.
MOST_KNOTS = 30


@dataclass(frozen=True)
class Shape:
    """A polynomial in the place, plus `ramps`. Each rises from one place to another."""

    degree: int
    ramps: tuple[tuple[float, float], ...] = ()

    def terms(self, places: Floats) -> Floats:
        """(places, terms), each of which spans about -1 to 1."""
        powers = np.polynomial.legendre.legvander(2 * places - 1, self.degree)[:, 1:]
        begins, ends = np.reshape(self.ramps, (-1, 2)).T
        rises = np.clip((places[:, None] - begins) / (ends - begins), 0, 1)
        return np.column_stack([powers, 2 * rises - 1])

    def finer(self) -> "Shape":
        return replace(self, degree=self.degree + 1)


def supported_shape(
    segments: Segments, places: Floats, values: Floats, weights: Floats, degree: int, highest: int
) -> Shape:
    """The simplest that the segments' `values` need, by F tests, of a `degree` to the `highest`.

    Each member has a level of its own.
    """
    roots = np.sqrt(weights)

    totals = segments.member_means(weights)[:, None]

    def weighted(columns: Floats) -> Floats:
        means = segments.member_means(columns * weights[:, None]) / totals
        return (columns - means[segments.member]) * roots[:, None]

    # Overlap leaves three in four segments independent.
    rows = 0.75 * weights.sum() ** 2 / (weights @ weights) - (segments.member[-1] + 1)
    count = min(round(np.ptp(segments.centres) / segments.length * 2) + 1, MOST_KNOTS)
    knots = np.linspace(places.min(), places.max(), count).tolist()
    ramps = tuple(combinations(knots, 2)) if np.ptp(places) else ()
    rises = weighted(Shape(0, ramps).terms(places))
    target, shape = weighted(values[:, None])[:, 0], Shape(degree)
    for _ in range(MOST_ADDED):
        if (spare := rows - shape.degree - len(shape.ramps) - 1) <= 1:
            break
        power = weighted(Shape(shape.degree + 1).terms(places)[:, -1:])
        basis = np.linalg.qr(weighted(shape.terms(places)))[0]
        left, new = (
            each - basis @ (basis.T @ each) for each in (target, np.hstack([power, rises]))
        )
        gains = (left @ new) ** 2 / (np.sum(new**2, axis=0) + 1e-9 * weights.sum())
        chances = fdtrc(1, spare, spare * gains / np.maximum(left @ left - gains, 1e-300))
        chances /= [POWER_LEVEL, *[RAMP_LEVEL / count] * len(ramps)]
        chances[0] = chances[0] if shape.degree < highest else np.inf
        if not chances[best := int(chances.argmin())] < 1:
            break
        shape = Shape(shape.degree, (*shape.ramps, ramps[best - 1])) if best else shape.finer()
    return shape


@dataclass(frozen=True)
class Curve:
    """exp(terms · coefficients) - offset, at each of some times.

    Attributes
    ----------
    covariance, freedom
        Of the coefficients, and the degrees of freedom of its estimate.
    doubt
        How far one more term would move the logarithm. The band allows for that.
    offset
        What hides the quantity where it is small, so that its band can reach zero.
    """

    terms: Floats
    coefficients: Floats
    covariance: Floats
    freedom: float
    doubt: Floats
    offset: float = 0.0

    @property
    def logarithms(self) -> Floats:
        return self.terms @ self.coefficients

    @property
    def values(self) -> Floats:
        return np.maximum(np.exp(self.logarithms) - self.offset, 0)

    def into(self, numerator: float) -> Self:
        """`numerator` over this curve."""
        level = math.log(numerator) * np.eye(self.coefficients.size)[0]
        return replace(self, coefficients=level - self.coefficients)

    def uncertain_by(self, errors: Floats) -> Self:
        """With one more error in the `logarithms`, which is common to all times."""
        moved = np.linalg.lstsq(self.terms, np.minimum(errors, 1))[0]
        return replace(self, covariance=self.covariance + np.outer(moved, moved))

    def _variances(self, gradients: Floats) -> Floats:
        """Of each row's weighted sum of the `coefficients`."""
        return np.abs(np.sum(gradients @ self.covariance * gradients, axis=-1))

    def reach(self, weights: Floats) -> Floats:
        """Half the 95% interval of each row's weighted sum of the `logarithms`."""
        errors = np.sqrt(self._variances(weights @ self.terms))
        return np.hypot(stdtrit(self.freedom, 0.975) * errors, weights @ self.doubt)

    def band(self) -> Band:
        middle, reach = self.logarithms, self.reach(np.eye(len(self.terms)))
        ends = np.exp(np.minimum([middle, middle - reach, middle + reach], 700)) - self.offset
        return Band(*map(read_only, np.maximum(ends, 0)))

    def p_value(self, path: Floats) -> float:
        """Of Wald's test that no column of `path` (times, shapes) has a part in the curve.

        Times count by their precision, or an end at which the cycle is lost would hide its rise.
        """
        variances = self._variances(self.terms)
        roots = (variances + np.median(variances) + 1e-300)[:, None] ** -0.5
        design = np.column_stack([np.ones(len(path)), path])
        contrasts = np.linalg.pinv(design * roots)[1:] @ (self.terms * roots)
        sizes, count = contrasts @ self.coefficients, len(contrasts)
        statistic = sizes @ np.linalg.pinv(contrasts @ self.covariance @ contrasts.T) @ sizes
        # Hotelling's form, since the covariance of several contrasts is estimated too.
        spare = max(self.freedom - count + 1, 1)
        return float(fdtrc(count, spare, statistic * spare / (count * max(self.freedom, spare))))

    def ratio(self, early: Floats, late: Floats) -> tuple[float, float, float]:
        """Of its means under two sets of weights, with a 95% interval."""
        means = np.array([early, late]) @ self.values + 1e-9 * self.values.max()
        slopes = (late / means[1] - early / means[0]) * np.exp(self.logarithms)
        ratio, reach = float(means[1] / means[0]), min(float(self.reach(slopes)), 700)
        return ratio, ratio * math.exp(-reach), ratio * math.exp(reach)

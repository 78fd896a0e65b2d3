"""Adding modes to the background one at a time, for as long as each earns its place."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import signal

from ensofit.arrays import Mask
from ensofit.preprocess.survey.ordinates import Ordinates
from ensofit.preprocess.survey.scan import candidates, log_trials
from ensofit.preprocess.survey.scoring import Fitted, fitted
from ensofit.preprocess.survey.spectrum import Spectrum

# A long record of a rich system would go on adding tiny peaks, each at the cost of a fit.
MOST_MODES = 10
# The chance that a record without a cycle has a mode that gains g, beyond the search's allowance,
# is below TRIALS·exp(-g). That number comes from simulations of white and of red noise.
LEVEL, TRIALS = 0.05, 3.0
# How many of the scan's runs are fitted. Fewer miss a broad peak behind chance spikes.
CANDIDATES = 3
# In log L, beyond the allowance for the search. A mode joins on less than it needs to stay, since
# the first of several peaks gains little while the background still bends around the others.
JOINING_GAIN = 2.0
LEAST_GAIN = math.log(TRIALS / LEVEL)


@dataclass(frozen=True)
class Grown:
    """`gains` has what each mode adds to log L beside the others, less the search's allowance."""

    ordinates: Ordinates
    fit: Fitted
    gains: tuple[float, ...] = ()

    def with_best_of(self, starts: Iterable[Spectrum], least: float = JOINING_GAIN) -> Self | None:
        """Each start has one mode more, in the last row."""
        chosen, gain = None, least
        for start in starts:
            trial = fitted(self.ordinates, start, needed=self.fit.cost - gain)
            if (own := _gain(self.fit, trial, -1)) > gain:
                chosen, gain = trial, own
        return replace(self, fit=chosen, gains=(*self.gains, gain)) if chosen else None

    def pruned(self) -> Self:
        """Without the modes that are not significant, by backward elimination."""
        spectrum, count = self.fit.spectrum, len(self.gains)
        fewer = [fitted(self.ordinates, spectrum.without([mode])) for mode in range(count)]
        gains = tuple(_gain(each, self.fit, mode) for mode, each in enumerate(fewer))
        if min(gains, default=math.inf) >= LEAST_GAIN:
            return replace(self, gains=gains)
        return replace(self, fit=fewer[int(np.argmin(gains))], gains=gains[1:]).pruned()

    def refilled(self, valid: Mask) -> Self:
        """Regular gaps echo a peak at other frequencies, until its cycle is filled into them."""
        if valid.all():
            return self
        ordinates = self.ordinates.refilled(valid, self.fit.spectrum)
        return replace(self, ordinates=ordinates, fit=fitted(ordinates, self.fit.spectrum))


def grow(ordinates: Ordinates, valid: Mask) -> Grown:
    found = Grown(ordinates, fitted(ordinates, Spectrum.without_peaks(ordinates)))
    while len(found.gains) < MOST_MODES:
        # The first fill was made with a spectrum that the gaps had blurred.
        found = found.refilled(valid).refilled(valid)
        runs = candidates(found.ordinates, found.fit.expected, CANDIDATES)
        more = found.with_best_of(found.fit.spectrum.with_mode(*each[1:]) for each in runs)
        if more is None:
            break
        found = more.with_best_of(_split(more.ordinates, more.fit)) or more
    return found.pruned()


def _gain(without: Fitted, fit: Fitted, mode: int) -> float:
    spectrum = fit.spectrum
    return without.cost - fit.cost - log_trials(spectrum.centres[mode], spectrum.decays[mode])


def _split(ordinates: Ordinates, fit: Fitted) -> Iterator[Spectrum]:
    """The newest mode as two, at the highest ordinates under it.

    One mode over two close cycles leaves no ordinate standing out, so no scan would find the other.
    """
    frequencies, start = ordinates.frequencies, fit.spectrum.without([-1])
    under = np.where(fit.expected > 2 * start(frequencies), ordinates.power, 0)
    tops = signal.find_peaks(under, distance=3)[0]
    if tops.size > 1:
        pair = tops[np.argsort(-under[tops])[:2]]
        for at in pair:
            contrast = under[at] / start(frequencies[[at]])[0]
            start = start.with_mode(contrast, frequencies[at], np.ptp(frequencies[pair]) / 4)
        yield start

"""Simulated records whose cycle, or lack of one, is known. Time counts in steps."""

import numpy as np
from scipy import signal

LENGTH, PERIOD, COHERENCE = 1500, 40, 200
# The 95% half-width of the period, from counting the cycles of a phase that diffuses.
LIMIT = 1.96 * np.sqrt(2 / (COHERENCE * LENGTH)) * PERIOD / (2 * np.pi)


class Parts:
    def __init__(self, seed, length=LENGTH):
        self.random, self.length, self.time = np.random.default_rng(seed), length, np.arange(length)

    def white(self):
        return self.random.standard_normal(self.length)

    def red(self, memory):
        """Of variance 1."""
        kept, kicks = np.exp(-1 / memory), self.white()
        kicks[1:] *= np.sqrt(1 - kept**2)
        return signal.lfilter([1], [1, -kept], kicks)

    def power_law(self, slope):
        frequencies = np.fft.rfftfreq(4 * self.length)
        spectrum = np.fft.rfft(self.random.standard_normal(4 * self.length))
        spectrum[1:] *= frequencies[1:] ** (-slope / 2)
        values = np.fft.irfft(spectrum)[: self.length]
        return values / values.std()

    def smoothed(self, values, points=9):
        window = np.hanning(points)
        return np.convolve(values, window / window.sum(), "same")

    def phase(self, period=PERIOD, coherence_time=COHERENCE):
        steps = 2 * np.pi / period + np.sqrt(2 / coherence_time) * self.white()
        return self.random.uniform(0, 2 * np.pi) + np.cumsum(steps)

    def cycle(self, *arguments):
        return np.cos(self.phase(*arguments))

    def with_harmonics(self):
        phase = self.phase()
        return np.cos(phase) + 0.4 * np.sin(2 * phase) + 0.15 * np.cos(3 * phase)

    def with_gaps(self, values):
        """A tenth at random, and the same 20 of every 100 steps."""
        missing = (self.random.random(self.length) < 0.1) | (self.time % 100 >= 80)
        return np.where(missing, np.nan, values)


WITH_CYCLE = {
    "harmonics": lambda p: p.with_harmonics() + 0.25 * p.red(2),
    "red background": lambda p: p.cycle() + 0.8 * p.red(60) + 0.2 * p.white(),
    "curved trend": lambda p: p.cycle() + 2 * np.log1p(p.time / 50) + 0.3 * p.red(3),
    "second cycle": lambda p: p.cycle() + 0.7 * p.cycle(17, 300) + 0.5 * p.red(8),
    "smoothed, on a power law": lambda p: p.smoothed(p.cycle() + p.power_law(1.5)),
    "a step, and gaps": lambda p: p.with_gaps(p.cycle() + 3 * (p.time > 600) + 0.4 * p.red(5)),
}
WITHOUT_CYCLE = {
    "white": lambda p: p.white(),
    "red": lambda p: p.red(10) + 0.3 * p.white(),
    "power law, slope 1": lambda p: p.power_law(1),
    "power law, slope 2": lambda p: p.power_law(2),
    "smoothed red": lambda p: p.smoothed(p.red(5)) + 0.02 * p.white(),
    "smoothed white": lambda p: p.smoothed(p.white(), 15) + 0.02 * p.white(),
    "a step": lambda p: 3 * (p.time > p.random.uniform(100, 1400)) + 0.3 * p.red(3),
    "a curved trend": lambda p: 2 * np.log1p(p.time / 50) + 0.03 * p.red(3),
    "red, with gaps": lambda p: p.with_gaps(p.red(30) + 0.1 * p.white()),
}

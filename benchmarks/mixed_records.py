"""Simulated cycles of every shape, envelope, background and sampling. Time counts in steps.

Each factor is drawn on its own, so most records have several difficulties at once.
"""

from typing import NamedTuple

import numpy as np
from known_records import Parts
from scipy import signal

SHAPES = ("sine", "sawtooth", "square", "pulses", "counts", "quasi-cycle")
ENVELOPES = ("steady",) * 3 + ("grows", "decays", "burst")
BACKGROUNDS = ("white", "red", "power law", "curved trend")
GAPS = ("no gaps",) * 3 + ("random gaps", "blocks of gaps", "recurring gaps")
BLEMISHES = ("no blemish", "faster line", "spikes")
FACTORS = (SHAPES, ENVELOPES, BACKGROUNDS, GAPS, BLEMISHES)


class Mixed(NamedTuple):
    values: np.ndarray
    period: float
    factors: tuple[str, ...]


def mixed_record(seed):
    random = np.random.default_rng([seed, 1])

    def log_uniform(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high)))

    length = 0
    while not 200 <= length <= 4000:
        period = log_uniform(6, 100)
        length = round(period * log_uniform(15, 100))
    factors = tuple(str(random.choice(each)) for each in FACTORS)
    shape, envelope, background, gaps, blemish = factors
    parts = Parts(seed, length)
    cycles = log_uniform(0.7, 4) if shape == "quasi-cycle" else log_uniform(3, 30)
    cycle = _wave(parts, shape, period, cycles * period) * _envelope(parts, envelope)
    cycle /= cycle.std()
    values = cycle + random.uniform(0.15, 0.8) * background_of(parts, background, period)
    if blemish == "faster line":
        faster = max(period / random.uniform(2.2, 6), 2.3)
        values += np.sqrt(2 * 0.08 / 0.92) * values.std() * parts.cycle(faster, np.inf)
    if blemish == "spikes":
        values[random.integers(length, size=4)] += random.choice([-6, 6], 4) * values.std()
    if shape == "counts":
        values = random.poisson(log_uniform(3, 100) * np.exp(0.6 * values.clip(max=4)))
    return Mixed(np.where(_missing(parts, gaps, period), np.nan, values), period, factors)


def _wave(parts, shape, period, coherence_time):
    if shape == "quasi-cycle":
        pole, warm_up = np.exp(2j * np.pi / period - 1 / coherence_time), int(5 * coherence_time)
        kicks = parts.random.standard_normal((warm_up + parts.length, 2)) @ [1, 1j]
        return signal.lfilter([1], [1, -pole], kicks)[warm_up:].real
    return shaped(shape, parts.phase(period, coherence_time))


def shaped(shape, phase):
    if shape == "sawtooth":
        return signal.sawtooth(phase)
    if shape == "square":
        return signal.square(phase)
    if shape == "pulses":
        # A pulse is over half of its height for about an eighth of the period.
        pulses = np.exp(9 * (np.cos(phase) - 1))
        return pulses - pulses.mean()
    return np.cos(phase)


def _envelope(parts, kind):
    share = parts.time / parts.length
    if kind == "burst":
        return np.exp(-0.5 * ((share - parts.random.uniform(0.25, 0.75)) / 0.1) ** 2)
    return {"steady": 1.0, "grows": 50**share, "decays": 50**-share}[kind]


def background_of(parts, kind, period):
    """Of variance 1."""
    if kind == "white":
        return parts.white()
    if kind == "red":
        return parts.red(period * parts.random.uniform(0.1, 2))
    if kind == "power law":
        return parts.power_law(parts.random.uniform(1, 2))
    trend = np.log1p(30 * parts.time / parts.length)
    values = trend / trend.std() + 0.3 * parts.white()
    return (values - values.mean()) / values.std()


def _missing(parts, kind, period):
    random, missing = parts.random, np.zeros(parts.length, bool)
    if kind == "random gaps":
        missing = random.random(parts.length) < random.uniform(0.1, 0.85)
    if kind == "blocks of gaps":
        for start in random.integers(parts.length, size=random.integers(2, 6)):
            missing[start : start + int(parts.length * random.uniform(0.03, 0.1))] = True
    if kind == "recurring gaps":
        every = period * random.uniform(1.5, 6)
        missing = parts.time % every > every * random.uniform(0.5, 0.8)
    missing[[0, -1]] = False
    return missing

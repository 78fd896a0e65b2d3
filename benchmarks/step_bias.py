"""The bias that the default step leaves in the autocovariance, over the paper's whole range.

Each case is simulated until its standard error is 0.08% of the variance, and compared with the
exact modes at lags up to two coherence times. The largest gap therefore includes about 0.15% of
chance.
"""

import itertools

import numpy as np

import ensofit

STANDARD_ERROR = 8e-4


def gap(model):
    modes = model.modes()
    step, allowed = modes.coherence_time / 4, STANDARD_ERROR * modes.variance
    batches = []
    while len(batches) < 128 or np.std(batches, axis=0).max() > allowed * np.sqrt(len(batches)):
        xy = ensofit.simulate(model, 4000 * step, step, 64, seed=len(batches), coordinates="xy")
        # Both coordinates have the same autocovariance, and the complex one shows a phase error
        # too.
        for z in xy.view(complex)[..., 0]:
            batches.append([np.vdot(z[: z.size - k], z[k:]) / (z.size - k) / 2 for k in range(9)])
    exact = np.exp(np.outer(step * np.arange(9), modes.rates)) @ modes.weights
    return np.abs(np.mean(batches, axis=0) - exact).max() / modes.variance


worst = 0.0
print("   NSR   λ/α   gap in % of the variance at α₀/α = 0.1, 1, 10")
for nsr, ratio in itertools.product((1, 0.3, 0.1, 0.03, 0.01, 0.001), (0.1, 1, 10)):
    relaxation = 2 * np.pi * ratio
    model = ensofit.Hopf(1, 1, relaxation, nsr * np.sqrt(2 * relaxation))
    gaps = [100 * gap(model.exact(1 / focus)) for focus in (0.1, 1, 10)]
    worst = max(worst, *gaps)
    print(f"{nsr:6} {ratio:5}  ", *(f"{each:5.2f}" for each in gaps), flush=True)
print(f"worst: {worst:.2f}%, target < 0.5%")

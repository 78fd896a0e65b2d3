"""The speed of the filter and of its fits, on 1,644 months. Needs the extra `benchmark`."""

import sys
import tracemalloc
import warnings

import numpy as np
from measuring import best_times, hopf_sde, show
from statsmodels.tsa.arima.model import ARIMA

import ensofit
from ensofit.dynamics import paths as equations
from ensofit.filtering.equation import Filter
from ensofit.filtering.kernels import LANES
from ensofit.models import equation_modes, galerkin
from ensofit.models.process import Process

NOISE, STEP = 0.02, 1 / 12


def record(model, years=137):
    values = ensofit.simulate(model, years, window=1)[0]
    values += np.random.default_rng(0).normal(0, np.sqrt(NOISE), values.size)
    return ensofit.load(values - values.mean(), step=STEP, start=1871, window=1)


def unscented(model, series):
    """dynamax on the same state: x, y and the step's mean, with the same two Runge–Kutta steps."""
    import jax
    import jax.numpy as jnp
    from dynamax.nonlinear_gaussian_ssm import ParamsNLGSSM, UKFHyperParams, unscented_kalman_filter

    jax.config.update("jax_enable_x64", True)

    def rates(state):
        return jnp.array([*model.drift(state[0], state[1], 0), state[0] / STEP])

    def advance(state):
        state, h = state.at[2].set(0), STEP / 2
        for _ in range(2):
            a = rates(state)
            b = rates(state + h / 2 * a)
            c = rates(state + h / 2 * b)
            state += h / 6 * (a + 2 * b + 2 * c + rates(state + h * c))
        return state

    kicks = model.sigma**2 * STEP * jnp.array([[1, 0, 1 / 2], [0, 1, 0], [1 / 2, 0, 1 / 3]])
    parameters = ParamsNLGSSM(
        jnp.zeros(3), jnp.eye(3), advance, kicks, lambda state: state[2:], NOISE * jnp.eye(1)
    )

    @jax.jit
    def cost(values):
        found = unscented_kalman_filter(parameters, values, UKFHyperParams(), output_fields=[])
        return -found.marginal_loglik

    values = jnp.array(series.values[:, None])
    return lambda: float(cost(values))


def likelihood():
    model = hopf_sde(1, variance=1)
    series, process = record(model), Process(model, NOISE)
    filter, theirs = Filter(series, 1.4), unscented(model, series)
    observed = filter.observed(series.values)

    def ours(count):
        return lambda: -filter.innovations([process] * count, observed).densities.sum(axis=1)

    print(f"-log L: ours {ours(1)()[0]:.1f}, dynamax {theirs():.1f}")
    # In runs of ten, as in a fit. Straight after the other library, a call finds the caches cold.
    times = best_times(*[theirs] * 10, *[ours(1)] * 10, *[ours(LANES)] * 10, repeats=30)
    slow, one, many = np.reshape(times, (3, 10)).min(axis=1)
    show("dynamax over one likelihood", slow, one, at_least=5)
    show("dynamax over each of a batch", slow, many / LANES, at_least=15)


def fresh_fit(series, model, intervals):
    def action():
        # A repeat would otherwise find these ready.
        for cached in (
            galerkin._converged_modes,
            equations.steady_state,
            equation_modes.simulated_curves,
        ):
            cached.cache_clear()
        return ensofit.fit(series, model, "filter", intervals=intervals)

    return action


def fits():
    cases = {
        f"hopf-exact, ξ = {xi}": (record(hopf_sde(xi, variance=1)), "hopf-exact")
        for xi in (2.5, 1, -4)
    }
    cases["seasonal-recharge, bundled record"] = (ensofit.load(), "seasonal-recharge")
    for name, (series, model) in cases.items():
        arima = ARIMA(series.values, order=(2, 0, 2))
        actions = (fresh_fit(series, model, intervals) for intervals in (False, True))
        with warnings.catch_warnings(action="ignore"):
            theirs, plain, full = best_times(arima.fit, *actions, repeats=2)
        show(f"{name}: a fit over ARIMA", plain, theirs, at_most=2)
        show(f"{name}: with intervals", full, theirs, at_most=10)


def scaling():
    actions = [
        fresh_fit(record(hopf_sde(1, variance=1), n), "hopf-exact", True) for n in (1370, 137)
    ]
    show("ten times the length, time", *best_times(*actions, repeats=1), at_most=12)
    peaks = []
    for action in actions:
        tracemalloc.start()
        action()
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    show("ten times the length, memory", *peaks, at_most=12, unit="MB")


for part in (likelihood, fits, scaling):
    if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
        part()

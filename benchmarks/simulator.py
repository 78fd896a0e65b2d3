"""Path-steps per second of SRA1 on the Hopf SDE. Needs g++ and the extra `benchmark`."""

import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numba
import numpy as np
from measuring import best_times, show

import ensofit
from ensofit.simulation.hopf_kernels import Coefficients, sra1_step

PATHS, STEPS, DT = 256, 100_000, 1e-3
GROWTH, SIGMA = np.pi, 1.0
MODEL = ensofit.Hopf(radius=1, period=1, relaxation=2 * GROWTH, sigma=SIGMA)


def ours(threads, steps=STEPS):
    ensofit.simulate(MODEL, steps * DT, 100 * DT, PATHS, dt=DT, threads=threads)


@numba.njit(fastmath=True)
def plain_numba(rng):
    c = Coefficients(GROWTH, GROWTH, SIGMA, 2 * np.pi, 0.0, 0.0, DT)
    out = np.empty((PATHS, STEPS // 100))
    for path in range(PATHS):
        x, y = 1.0, 0.0
        for sample in range(out.shape[1]):
            for _ in range(100):
                wx, wy = rng.standard_normal(), rng.standard_normal()
                x, y = sra1_step(x, y, c, wx, wy, rng.standard_normal(), rng.standard_normal())
            out[path, sample] = x
    return out


def plain_cpp_seconds():
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder) / "sra1", Path(__file__).with_name("plain_sra1.cpp")
        subprocess.run(["g++", "-O3", "-march=native", source, "-o", program], check=True)
        command = [program, *map(str, (PATHS, STEPS, DT, GROWTH, SIGMA))]
        return min(float(subprocess.check_output(command).split()[0]) for _ in range(3))


def diffrax_seconds(steps=5000):
    """With its cheapest source of noise, which only a forward solve at a fixed step may use."""
    import diffrax
    import jax
    import jax.numpy as jnp
    import lineax

    jax.config.update("jax_enable_x64", True)

    def drift(t, z, args):
        return GROWTH * (1 - z @ z) * z + 2 * jnp.pi * jnp.array([-z[1], z[0]])

    @jax.jit
    @jax.vmap
    def solve(key):
        noise = diffrax.UnsafeBrownianPath((2,), key, levy_area=diffrax.SpaceTimeLevyArea)
        strength = lineax.DiagonalLinearOperator(jnp.full(2, SIGMA))
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(drift), diffrax.ControlTerm(lambda *_: strength, noise)
        )
        start, forward = jnp.array([1.0, 0.0]), diffrax.ForwardMode()
        return diffrax.diffeqsolve(
            terms, diffrax.SRA1(), 0, steps * DT, DT, start, adjoint=forward, max_steps=steps + 1
        ).ys

    keys = jax.random.split(jax.random.key(0), PATHS)
    return best_times(lambda: solve(keys).block_until_ready(), repeats=3)[0] * STEPS / steps


if __name__ == "__main__":
    rate, unit = PATHS * STEPS / 1e6, "million path-steps/s"
    with ProcessPoolExecutor(2) as pool:
        one, two, processes = best_times(
            lambda: ours(1, 10 * STEPS),
            lambda: ours(2, 10 * STEPS),
            lambda: list(pool.map(ours, [1, 1], [5 * STEPS] * 2)),
        )
    show("two threads over one", 10 * rate / two, 10 * rate / one, at_least=1.7, unit=unit)
    show(
        "two independent processes, the ceiling", 10 * rate / processes, 10 * rate / one, unit=unit
    )
    one, plain = best_times(lambda: ours(1), lambda: plain_numba(np.random.default_rng(0)))
    show("over plain numba", rate / one, rate / plain, at_least=3, unit=unit)
    show("over scalar C++", rate / one, rate / plain_cpp_seconds(), at_least=8, unit=unit)
    show("over diffrax", rate / one, rate / diffrax_seconds(), at_least=30, unit=unit)

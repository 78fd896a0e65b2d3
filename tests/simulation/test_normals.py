import numba
import numpy as np
from scipy import stats

from ensofit.dynamics.normals import LANES, box_muller, fill_normals, next_word, seed_block

# xoshiro256++ from the state 1, 2, 3, 4, as the authors' C code gives it. The same figures are
# the reference test of Rust's rand_xoshiro.
REFERENCE = [
    41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205,
    9973669472204895162, 14011001112246962877, 12406186145184390807, 15849039046786891736,
    10450023813501588000,
]  # fmt: skip


def normals(block=0, seed=0, rows=200_000):
    out = np.empty(rows * LANES, np.float32)
    fill_normals(seed_block(seed, block)[0], np.empty(out.size, np.uint32), out)
    return out.reshape(rows, LANES).astype(float)


def test_generator_gives_its_published_output():
    state = np.repeat(np.arange(1, 5, dtype=np.uint64), LANES)
    assert [next_word(state, 5) for _ in REFERENCE] == REFERENCE


def test_polynomials_match_the_exact_transform():
    high, low = np.random.default_rng(0).integers(2**32, size=(2, 2000), dtype=np.uint32)
    high[:32] = 2 ** np.arange(32) - 1  # out to the farthest tail
    pairs = np.array(
        [box_muller(numba.uint32(h), numba.uint32(w)) for h, w in zip(high, low, strict=True)]
    )
    angle = low.view(np.int32) * np.pi / 2**33
    radius = np.sqrt(-2 * np.log((high + 0.5) / 2**32)) * np.where(low & 1, -1, 1)
    exact = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    np.testing.assert_allclose(
        pairs, np.where((low & 2)[:, None], exact[:, ::-1], exact), atol=3e-6
    )


def test_moments_tails_and_shape():
    values, power = normals().ravel(), 1
    for mean, variance in ((0, 1), (1, 2), (0, 15), (3, 96)):
        power = power * values
        assert abs(power.mean() - mean) < 4 * np.sqrt(variance / values.size)
    for level in (-4.5, -4, -3, 3, 4, 4.5):
        low, high = stats.binom.interval(0.9999, values.size, stats.norm.sf(abs(level)))
        assert low <= np.count_nonzero(values * np.sign(level) > abs(level)) <= high
    assert stats.chisquare(np.histogram(stats.norm.cdf(values), 1000, (0, 1))[0]).pvalue > 1e-4


def test_streams_are_independent_of_each_other_and_of_their_past():
    streams = np.hstack(
        [normals(rows=40_000), normals(block=1, rows=40_000), normals(seed=1, rows=40_000)]
    )
    # The second half of the rows holds each Box–Muller pair's other member.
    columns = np.hstack([streams[:19_999], streams[1:20_000], streams[20_000:-1]])
    for values in (columns, columns**2):
        correlations = np.corrcoef(values.T)[np.triu_indices(values.shape[1], 1)]
        assert np.abs(correlations).max() < stats.norm.isf(1e-4 / correlations.size) / np.sqrt(
            len(values)
        )

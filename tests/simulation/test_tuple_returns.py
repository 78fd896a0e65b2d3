import numpy as np
import pytest

from ensofit.simulation.tuple_returns import returning_tuple


def named(y):
    rates = np.array([y[1], 2 if y[0] > 0 else y[0]], dtype=float)
    return rates  # noqa: RET504


def branching(y):
    if y[0] > 0:
        return [y[1], 1]
    return 0, y[0]


def changed_afterwards(y):
    rates = np.array([y[1], y[0]])
    rates[0] += 1
    return rates


def appended(y):
    rates = [y[1]]
    rates.append(y[0])
    return np.array(rates)


def partly_listed(y):
    if y[0] > 0:
        return np.array([y[1], y[0]])
    return -y


@pytest.mark.parametrize(
    ("f", "becomes_tuple"),
    [
        (lambda y: np.array([y[1], (1 - y[0] ** 2) * y[1] - y[0]]), True),
        (named, True),
        (branching, True),
        (changed_afterwards, False),
        (appended, False),
        (partly_listed, False),
        (lambda y: np.array([y[1], *[y[0]]]), False),
        (lambda y: 2 * np.array([y[1], y[0]]), False),
        (lambda y: np.array([y[1], y[0]], dtype=np.int64), False),
    ],
)
def test_listed_results_become_tuples_and_no_value_changes(f, becomes_tuple):
    compiled = returning_tuple(f)
    for state in np.array([[1.5, 2.25], [-0.5, 3.5]]):
        assert isinstance(compiled(state), tuple) == becomes_tuple
        np.testing.assert_array_equal(compiled(state), f(state))

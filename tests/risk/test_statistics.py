import math

import numpy as np
import pytest
from scipy import special, stats

import pyjcc
from pyjcc.risk.statistics import interval


@pytest.mark.parametrize(
    ("violations", "trials"), [(0, 1), (1, 1), (0, 50), (3, 50), (50, 50), (612, 10_000)]
)
def test_the_interval_is_scipys_exact_one(violations, trials):
    expected = stats.binomtest(violations, trials).proportion_ci(0.9, "exact")
    assert interval(violations, trials, 0.9) == pytest.approx(tuple(expected), abs=1e-10)


def doubt(scenarios, risk, variables, dropped):
    """Campi and Garatti's bound, term by term."""
    terms = stats.binom.logpmf(np.arange(dropped + variables), scenarios, risk)
    return math.exp(math.log(math.comb(dropped + variables - 1, dropped)) + special.logsumexp(terms))


def test_one_variable_needs_the_familiar_59_scenarios():
    assert pyjcc.sample_size(0.05, 1) == 59


@pytest.mark.parametrize("variables", [2, 38])
def test_without_violations_the_size_is_the_least_that_suffices(variables):
    size = pyjcc.sample_size(0.05, variables, confidence=0.999)
    assert doubt(size, 0.05, variables, 0) <= 0.001 < doubt(size - 1, 0.05, variables, 0)


# In the second, the binomial tail is far below the smallest float.
@pytest.mark.parametrize(("risk", "epsilon", "variables"), [(0.1, 0.05, 4), (0.75, 0.5, 400)])
def test_with_violations_the_size_suffices_and_is_nearly_the_least(risk, epsilon, variables):
    size = pyjcc.sample_size(risk, variables, epsilon=epsilon)
    step = round(1 / epsilon)
    above, below = -(-size // step) * step, (size - 1) // step * step
    assert doubt(above, risk, variables, above // step) <= 0.05 < doubt(below, risk, variables, below // step)


def test_finitely_many_choices():
    assert pyjcc.sample_size(0.1, choices=2**2000) == math.ceil(
        (2000 * math.log(2) + math.log(20)) / -math.log(0.9)
    )
    hoeffding = math.log(2**20 / 0.05) / (2 * 0.05**2)
    assert (
        pyjcc.sample_size(0.1, choices=2**20)
        < pyjcc.sample_size(0.1, choices=2**20, epsilon=0.05)
        < hoeffding
    )


def test_the_size_delivers_its_confidence_for_a_quantile():
    size = pyjcc.sample_size(0.2, 1, epsilon=0.1, confidence=0.9)
    # The least x that covers all but εS uniform draws has the true risk 1 − x.
    draws = np.sort(np.random.default_rng(0).random((20_000, size)))
    assert 0.03 < np.mean(1 - draws[:, -1 - int(0.1 * size)] > 0.2) <= 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"risk": 0, "variables": 1}, "risk is 0"),
        ({"risk": 0.1, "variables": 1.5}, "variables is 1.5"),
        ({"risk": 0.1}, "exactly one"),
        ({"risk": 0.1, "variables": 1, "epsilon": 0.1}, "less than the risk"),
        ({"risk": 0.1, "variables": 1, "confidence": 95}, "confidence is 95"),
        ({"risk": 1e-14, "variables": 1}, "needs over"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(pyjcc.InputError, match=message):
        pyjcc.sample_size(**arguments)

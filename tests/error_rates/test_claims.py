"""The quick part of the benchmark of error rates, by the same measure as the whole."""

import logging

import numpy as np
import pytest

from benchmarks.error_rates.measuring import Condition, conditions, measure
from spectrode.nodes._shared.validity import RangeWarnings

QUICK = [condition for condition in conditions() if condition.quick]


@pytest.mark.parametrize("condition", QUICK, ids=str)
def test_a_claim_holds_or_warns(condition):
    rate = measure(condition)
    assert rate.holds, rate


def test_a_warning_excuses_only_the_draws_that_it_came_with():
    def draw(random):
        if random.random() < 0.5:
            RangeWarnings(logging.getLogger("spectrode.toy")).warn("it", "too few", "Wait.")
            return np.zeros(100)
        return random.random(100) < 0.1

    rate = measure(Condition(node="toy", claim="test", situation="", draw=draw, draws=100))
    assert rate.share == pytest.approx(0.1, abs=0.015)
    assert not rate.holds

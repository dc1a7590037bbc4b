import numpy as np
import pytest

from spectrode.engine import Events, EventsInfo, Feed
from spectrode.nodes import Trigger


@pytest.mark.parametrize(
    ("budget", "spent"), [("max_total", "budget per run"), ("max_per_minute", "budget per minute")]
)
def test_a_rehearsal_meets_the_budget_and_spends_none_of_it(budget, spent):
    node = Trigger(armed=True, detect_only=True, **{budget: 2})
    feed = Feed(node, EventsInfo())

    def reasons(times):
        feed.push(Events(times, ["go"] * len(times)))
        return feed.latest["decisions"].values["reason"].tolist()

    assert reasons([1, 2, 3]) == ["detect only", "detect only", spent]
    node.settings = node.settings.model_copy(update={"detect_only": False})
    node.settings_changed()
    assert reasons([4, 5, 6]) == ["", "", spent]


def test_candidates_one_refractory_period_apart_pass_on_a_unix_clock():
    times = 1.7e9 + np.arange(20) / 10
    feed = Feed(Trigger(armed=True, refractory=0.1, settle=0), EventsInfo())
    assert len(feed.finish(Events(times, ["go"] * 20))) == 20

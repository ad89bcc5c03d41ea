import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.errors import InputError
from bpmf_localization.offline import schedule
from bpmf_localization.offline.schedule import plan, step_times
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.recording import Ranges, Recording

ANCHORS = {"a": Anchor(0, 0), "b": Anchor(1, 0)}


def test_steps_start_at_the_first_range_and_end_with_the_one_that_takes_the_last():
    assert step_times(np.array([0.1, 0.75]), rate=5).tolist() == [0.1, 0.3, 0.5, 0.7, 0.9]


def test_rounding_does_not_push_a_range_into_the_next_step():
    assert step_times(np.array([0.1, 0.8]), rate=10)[-1] == 0.8


def test_unix_times_do_not_drift():
    times = step_times(np.array([1.7e9, 1.7e9 + 1000]), rate=3)
    assert np.abs(times - 1.7e9 - np.arange(3001) / 3).max() < 1e-6


@given(
    st.lists(st.tuples(st.integers(0, 120), st.sampled_from("pqr")), min_size=1, max_size=12),
    st.sampled_from([0.25, 1.0, 3.0, 7.5]),
)
def test_the_plan_equals_deciding_step_by_step(table, heard, leave_after):
    ranges = table(Ranges, *((quarter / 4, id, "a", 1.0) for quarter, id in heard))
    planned = plan(Recording(ANCHORS, ranges), Parameters(rate=1, leave_after=leave_after))
    present = set()
    for step, now in enumerate(planned.times):
        present -= set(planned.leaving.get(step, ()))
        present |= set(planned.joining.get(step, ()))
        ages = [(id, now - quarter / 4) for quarter, id in heard]
        assert present == {id for id, age in ages if age >= 0 and (age <= leave_after or age < 1)}
        assert planned.headcount[step] == len(present)


@pytest.mark.parametrize("wrong", [0.0, 2.7e9, 1e300])
def test_one_timestamp_years_away_is_refused_and_named(wrong):
    times = np.sort(np.append(1.7e9 + np.arange(10), wrong))
    with pytest.raises(InputError, match="limit of 5,000,000 steps") as refusal:
        step_times(times, rate=5)
    assert f" {wrong:.15g}" in str(refusal.value).partition("between the times")[2]


def test_times_in_another_unit_are_refused():
    with pytest.raises(InputError, match="are the times in seconds"):
        step_times(np.arange(1000) * 1e5, rate=5)
    with pytest.raises(InputError, match="too large to be in seconds"):
        step_times(np.array([1.7e18]), rate=5)


def test_too_many_robots_are_refused_at_the_real_limit():
    ids = np.arange(schedule.MAX_ROBOTS + 1).astype(str).astype(object)
    ranges = Ranges(np.zeros(len(ids)), ids, np.full(len(ids), "a", object), np.ones(len(ids)))
    with pytest.raises(InputError, match="100,001 robots"):
        plan(Recording(ANCHORS, ranges), Parameters())


def test_too_many_estimates_are_refused(table):
    rows = [(time, f"r{number}", "a", 1.0) for number in range(1000) for time in (0, 20_000)]
    with pytest.raises(InputError, match="limit of 50,000,000"):
        plan(Recording(ANCHORS, table(Ranges, *rows)), Parameters(leave_after=1e6))


def test_a_recording_of_anchors_alone_is_refused(table):
    with pytest.raises(InputError, match="no robot"):
        plan(Recording(ANCHORS, table(Ranges, (0, "a", "b", 1.0))), Parameters())

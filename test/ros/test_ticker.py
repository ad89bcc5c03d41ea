import functools
import time

from hypothesis import given
from hypothesis import strategies as st
from rclpy.parameter import Parameter

from bpmf_localization.ros.ticker import Schedule, Ticker


@given(st.floats(0.001, 1000), st.integers(1, 1000), st.integers(0, 10**9), st.integers(0, 999))
def test_the_start_of_a_slot_lies_in_that_slot(rate, iterations, step, iteration):
    schedule, slot = Schedule(rate, iterations), (step, iteration % iterations)
    assert schedule.slot_at(schedule.time_of(*slot)) == slot


def test_ticks_go_on_when_the_system_clock_is_set_back(ros, monkeypatch):
    slots, restarts = [], []
    ticker = Ticker(
        ros.node, Schedule(50, 2), lambda *s: slots.append(s), lambda: restarts.append(1)
    )
    ros.wait_for(lambda: len(slots) > 3)
    assert slots == sorted(set(slots))

    before, true_time, count = ticker.now(), time.time_ns, len(slots)
    monkeypatch.setattr(time, "time_ns", lambda: true_time() - 86_400 * 10**9)
    ros.wait_for(lambda: len(slots) > count + 3)
    assert slots[-1] < slots[0]
    assert 0 < ticker.now() - before < 100
    assert not restarts


def test_simulated_time_gives_each_slot_once_and_can_be_switched_on_late(ros):
    events = []
    Ticker(ros.node, Schedule(1, 2), lambda *s: events.append(s), lambda: events.append("restart"))
    ros.node.set_parameters([Parameter("use_sim_time", value=True)])
    ros.wait_for_subscribers(ros.clock)
    for tenths in (10, 12, 15, 19, 45, 20):
        ros.set_clock(tenths * 10**8, [ros.node])
    assert events == ["restart", (1, 0), (1, 1), (4, 1), "restart", (2, 0)]


def test_a_starved_process_builds_up_no_backlog_and_serves_every_node(ros, monkeypatch):
    wakeups, ticks, on_timer = [], [0] * 10, Ticker._on_timer
    monkeypatch.setattr(Ticker, "_on_timer", lambda self: (wakeups.append(1), on_timer(self)))

    def slow_tick(index, *_):
        ticks[index] += 1
        time.sleep(0.003)  # together, three times what a slot has room for

    for index in range(len(ticks)):
        Ticker(ros.node, Schedule(20, 5), functools.partial(slow_tick, index))
    ros.wait_for(lambda: min(ticks) >= 40)
    assert len(wakeups) < 2 * sum(ticks)
    assert max(ticks) < 80

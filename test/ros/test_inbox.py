import time
from collections import Counter

import pytest
from std_msgs.msg import Float64

from bpmf_localization.ros import inbox, qos


@pytest.fixture(params=["dated by DDS", "dated by the node"])
def mailbox(request, ros, monkeypatch):
    """An inbox for three messages, and a function that returns once a message has reached it."""
    if request.param == "dated by the node":  # as on Cyclone DDS
        monkeypatch.setattr(inbox, "_DATES_ARRIVALS", ())
    box = ros.add(inbox.InboxNode("reader")).create_inbox(Float64, "/numbers", qos.lossless(3))
    publisher, witnessed = ros.publisher(Float64, "/numbers"), ros.collect(Float64, "/numbers")
    ros.wait_for_subscribers(publisher, 2)

    def send(number):
        publisher.publish(Float64(data=number))
        ros.wait_for(lambda: witnessed and witnessed[-1].data == number)
        ros.runtime.spin_once(0.01)

    return box, send


def test_a_message_is_dated_by_its_arrival_and_not_by_its_reading(mailbox):
    box, send = mailbox
    times = [time.time_ns()]
    for number in (1.0, 2.0):
        send(number)
        times.append(time.time_ns())
    (first, first_at), (second, second_at) = box.take(Counter())
    assert (first.data, second.data) == (1, 2)
    assert times[0] <= first_at <= times[1] <= second_at <= times[2]


def test_a_full_inbox_keeps_the_newest_and_says_so(mailbox):
    (box, send), dropped = mailbox, Counter()
    for number in range(5):
        send(float(number))
    assert [message.data for message, _ in box.take(dropped)] == [2, 3, 4]
    assert box.take(dropped) == []
    assert dropped == {inbox.OVERFLOWED: 1}

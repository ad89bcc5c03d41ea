import pytest

import bpmf_localization as bpmf
from bpmf_localization.protocol import drops


@pytest.mark.parametrize("range_sigma", [0.1, 0.25, 2.0])
def test_a_no_reading_of_minus_one_is_dropped_however_noisy_the_radio(room, range_sigma):
    def run(silent_anchor):
        def reading(*row):
            return silent_anchor(row) if row[2] == "a1" else row

        recording = room(seconds=1, robots=["r1"], reading=reading)
        return bpmf.localize(recording, range_sigma=range_sigma)

    coded, absent = run(lambda row: (*row[:3], -1.0)), run(lambda row: None)
    assert coded.dropped == {drops.RANGE_NEGATIVE: 3}
    assert coded.tracks.position == pytest.approx(absent.tracks.position)

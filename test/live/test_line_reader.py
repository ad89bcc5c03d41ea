import pickle
import random

import pytest
from fake_kits import KITS, Dwm1001, HomeMade
from hypothesis import given
from hypothesis import strategies as st

from bpmf_localization.errors import InputError
from bpmf_localization.live import line_reader
from bpmf_localization.live.line_reader import LineReader
from bpmf_localization.recordings.load import load
from bpmf_localization.recordings.options import InputOptions

LES = "1A2B[{},4.00,2.10]=3.27 {}[5.00,0.00,2.10]=4.12 le_us=2900\r\n"


def reader_of(kind):
    return LineReader(kind.ids, InputOptions(pattern=getattr(kind, "pattern", "")))


def log_of(kit, rounds):
    return "".join(f"{line}\r\n" for _ in range(rounds) for line in kit.next_round()).encode()


def state_size(reader):
    return len(
        pickle.dumps({n: v for n, v in vars(reader).items() if not (callable(v) or n == "kit")})
    )


@pytest.mark.parametrize("kind", [*KITS, HomeMade])
def test_a_port_and_a_saved_log_give_the_same_ranges_however_the_bytes_are_split(
    plug_in, save, kind
):
    kit = plug_in(kind)
    log, options = log_of(kit, 20), InputOptions(pattern=getattr(kind, "pattern", ""))
    saved = load(save(log, "serial.log"), save(kit.anchors_csv()), options).ranges
    expected = sorted(zip(saved.from_id, saved.to_id, saved.distance.tolist(), strict=True))
    assert (len(expected), set(saved.to_id)) == (80, set(kind.ids))

    @given(st.lists(st.integers(0, len(log)), max_size=200).map(sorted))
    def check(cuts):
        reader = reader_of(kind)
        pieces = (log[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True))
        assert sorted(r[1:4] for piece in pieces for r in reader.feed(0.0, piece)) == expected

    check()


@pytest.mark.parametrize("kind", [*KITS, HomeMade])
def test_no_bytes_stop_a_reader(plug_in, kind):
    log = log_of(plug_in(kind), 2)
    fragments = st.builds(
        lambda start, size: log[start : start + size], st.integers(0, len(log)), st.integers(0, 150)
    )

    @given(st.lists(st.binary(max_size=50) | fragments, max_size=20))
    def check(pieces):
        reader = reader_of(kind)
        for piece in [log, *pieces, b"\n"]:
            reader.feed(0.0, piece)
        assert sum(reading.time == 1 for reading in reader.feed(1.0, log)) == 8

    check()


@pytest.mark.parametrize(
    "flood",
    [
        lambda draw: draw.randbytes(200),
        lambda draw: draw.randbytes(200).hex().encode(),
        lambda draw: LES.format("0.00", f"{draw.getrandbits(16):04X}").encode(),
        lambda draw: LES.format("0.00", f"{draw.getrandbits(16):04X}").encode() * 2,
    ],
    ids=["noise", "no line end", "new ids", "new ids that recur"],
)
def test_no_bytes_grow_a_readers_memory_without_bound(flood, monkeypatch):
    monkeypatch.setattr(line_reader, "MAX_LINKS", 50)
    reader, draw, sizes = reader_of(Dwm1001), random.Random(0), []
    for count in range(3000):
        reader.feed(0.0, flood(draw))
        sizes += [state_size(reader)] * (count % 10 == 0)
    assert max(sizes[30:]) < max(sizes[:30]) + 2000


def test_noise_in_an_id_or_a_position_is_not_believed_and_an_anchor_that_moves_is():
    reader, good = reader_of(Dwm1001), LES.format("0.00", "0C31").encode()
    lines = (
        good * 2
        + (LES.format("8.00", "0C3F").encode() + good)
        + LES.format("8.00", "0C31").encode()
    )
    assert {reading.to_id for reading in reader.feed(0.0, lines)} == {"1A2B", "0C31"}
    assert reader.anchors["1A2B"].x == 0
    reader.feed(1.0, LES.format("8.00", "0C31").encode())
    assert reader.anchors["1A2B"].x == 8


@pytest.mark.parametrize("pattern", ["t={time_ms} d({A0}, {A1})", "{time} {from}>{to} {range_cm}"])
def test_a_pattern_takes_columns_and_units_as_for_a_log(pattern):
    reader = LineReader(["A0", "A1"], InputOptions(pattern=pattern))
    ranges = reader.feed(7.0, b"t=100 d(1.5, 2.5)\n12 tag>A0 150\n13 tag>A1 250\n" * 2)
    assert set(ranges) == {(7, "tag", "A0", 1.5, 0), (7, "tag", "A1", 2.5, 0)}


@pytest.mark.parametrize("pattern", ["anchor {to}", "{time}", "no fields"])
def test_a_pattern_that_can_give_no_range_is_refused_at_once(pattern):
    with pytest.raises(InputError, match="--pattern"):
        LineReader([], InputOptions(pattern=pattern))

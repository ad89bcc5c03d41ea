import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.drivers import kits

MAUWB = "AT+RANGE=tid:2,mask:{},seq:17,range:(327,412,55,0,0,0,0,0),{}"
TREK = "mc {} 00000cc6 00001018 00000000 {} 002a 11 0001e240 a1:0"
SDK = '[mac_address=0x000a, status="SUCCESS", distance[cm]=327'
LINES = {  # each line's kit, and its ranges
    "DIST,1,AN0,1A2B,0.00,4.00,2.10,3.27": ("DWM1001", [("", "1A2B", 3.27)]),
    "dwm> 1A2B[0.00,4.00,2.10]=3.27 le_us=2900": ("DWM1001", [("", "1A2B", 3.27)]),
    '{"Block":7, "results":[{"Addr":"0x0002","Status":"Err"},'
    '{"Addr":"0x0001","Status":"Ok","D_cm":327,"LPDoA_deg":0.00}]}': (
        "DWM3001CDK",
        [("", "0x0001", 3.27)],
    ),
    f"SESSION_INFO_NTF: {{n_measurements=1 {SDK}]}}": ("DWM3001CDK", [("", "0x000a", 3.27)]),
    f" {SDK}, loc_az_pdoa=65.35,": ("DWM3001CDK", [("", "0x000a", 3.27)]),
    ' [mac_address=0x0002, status="RX_TIMEOUT"]}': ("DWM3001CDK", []),
    MAUWB.format("03", "ancid:(9,1,4,-1,-1,-1,-1,-1)"): (
        "MaUWB",
        [("T2", "A9", 3.27), ("T2", "A1", 4.12)],
    ),
    MAUWB.format("06", "rssi:(-77.9,-80.1,-70.0,0.0,0.0,0.0,0.0,0.0)"): (
        "MaUWB",
        [("T2", "A1", 4.12), ("T2", "A2", 0.55)],
    ),
    TREK.format("09", "00000a07"): ("TREK1000", [("T1", "A0", 3.27), ("T1", "A3", 2.567)]),
    TREK.format("00", "ffffffff") + " 1f2e": ("TREK1000", [("T1", "A0", 3.27), ("T1", "A1", 4.12)]),
    TREK.format("80", "00000000 " * 4 + "00000a07"): ("TREK1000", [("T1", "A7", 2.567)]),
    "from: A81\t Range: 4.75 m\t RX power: -84.92 dBm": ("Arduino DW1000", [("", "A81", 4.75)]),
}


@pytest.mark.parametrize("line", LINES)
def test_a_line_shows_its_kit_and_gives_its_ranges(line):
    (kit,) = [kit for kit in kits.KITS if kit.signature.search(line)]
    assert (kit.name, [reading[:3] for reading in kit.parse(line)]) == LINES[line]


@pytest.mark.parametrize("line", LINES)
def test_a_byte_of_noise_never_gives_another_distance(line):
    kit, right = kits.recognize(line), {distance for _, _, distance in LINES[line][1]}
    for at in range(len(line)):
        readings = kit.parse(line[:at] + "\ufffd" + line[at + 1 :]) or []
        assert {reading.distance for reading in readings} <= right


@given(
    st.sampled_from(sorted(LINES)), st.integers(0, 100), st.integers(0, 20), st.text(max_size=30)
)
def test_no_text_makes_a_parser_fail(line, at, cut, text):
    for kit in kits.KITS:
        readings = kit.parse(line[:at] + text + line[at + cut :])
        assert all(isinstance(reading.distance, float) for reading in readings or ())


@pytest.mark.parametrize(
    ("line", "given_id"),
    [
        (f" {SDK}]", "0x000A"),
        (f" {SDK}]", "a"),
        (TREK.format("01", "00000000"), "anchor_0"),
        (TREK.format("01", "00000000"), "0"),
    ],
)
def test_an_anchor_gets_the_id_that_the_user_has_given_it(line, given_id):
    kit = kits.recognize(line)
    assert kit.spelling(["10", given_id])(kit.parse(line)[0].to_id) == given_id


def test_anchors_that_were_never_configured_have_no_position():
    origin, corner = Anchor(0, 0), Anchor(5, 0)
    assert kits.configured({"a": origin}) == kits.configured({"a": origin, "b": origin}) == {}
    assert kits.configured({"a": origin, "b": origin, "c": corner}) == {"c": corner}
    assert kits.configured({"a": origin, "c": corner}) == {"a": origin, "c": corner}

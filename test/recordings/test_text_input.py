import pytest

from bpmf_localization.errors import InputError
from bpmf_localization.recordings import text_input
from bpmf_localization.recordings.load import load


@pytest.fixture
def read(save, tmp_path):
    def read_folder(files):
        for name, text in {"anchors.csv": "id,x,y\na1,0,0\na2,5,0\n", **files}.items():
            save(text, f"run/{name}")
        return load(tmp_path / "run")

    return read_folder


@pytest.mark.parametrize(
    "name", ["a{}.csv", "range_A{}.txt", "anchor_{}.csv", "run2_anchor{}_x.csv"]
)
@pytest.mark.parametrize("table", ["time,range\n1,{0}.5\n", "Time,Address,Range\n1,8{0},{0}.5\n"])
def test_a_file_per_anchor(read, rows, name, table):
    files = {name.format(n): table.format(n) for n in (1, 2)}
    others = {
        "README.txt": "Two anchors, one tag.\n",
        "odometry.csv": "time,id,v,omega\n1,tag,1,0\n",
    }
    recording = read(files | others)
    assert rows(recording.ranges) == [(1, "tag", "a1", 1.5), (1, "tag", "a2", 2.5)]
    assert len(recording.odometry.time) == 1
    assert any("not read" in text and "README" in text for text in recording.warnings)


@pytest.mark.parametrize(
    "text", ["0 {}.5\n1 {}.75\n", "Range: {}.50 m\t RX power: -80.1 dBm\t Sampling: 9.8 Hz\n"]
)
def test_a_file_per_anchor_with_neither_header_nor_ids(read, rows, text):
    recording = read({f"a{n}.txt": text.format(n, n) for n in (1, 2)})
    assert rows(recording.ranges)[:2] == [(0, "tag", "a1", 1.5), (0, "tag", "a2", 2.5)]


def test_files_that_count_from_zero_are_not_matched_to_anchors_that_count_from_one(read):
    recording = read({f"anchor_{n}.csv": "time,range\n1,2.5\n" for n in (0, 1)})
    assert "no range names an anchor" in recording.warnings[-1]


@pytest.mark.parametrize(
    ("second", "cause"),
    [("1,a1,2\n3,a1,2\n", "no parts of one run"), ("5,a1,far\n", r"b\.csv, line 2")],
)
def test_separate_runs_and_a_broken_part_are_refused(read, second, cause):
    with pytest.raises(InputError, match=cause):
        read({"a.csv": "time,to,range\n0,a1,2\n2,a1,2\n", "b.csv": "time,to,range\n" + second})


def test_a_folder_without_ranges_gives_the_reason(read):
    with pytest.raises(InputError, match=r"no file in this folder holds ranges.*no column 'time'"):
        read({"a.csv": "when,to,range\n0,a1,2\n", "b.csv": "when,to,range\n1,a1,2\n"})


@pytest.mark.parametrize("limit", ["MAX_FILES", "MAX_TEXT_BYTES"])
def test_a_folder_past_a_limit_is_refused(read, monkeypatch, limit):
    monkeypatch.setattr(text_input, limit, 1)
    with pytest.raises(InputError, match="more than the limit"):
        read({f"a{n}.csv": "time,range\n1,2.5\n" for n in (1, 2)})

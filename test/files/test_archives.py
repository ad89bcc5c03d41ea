import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from datetime import datetime

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpmf_localization.errors import InputError
from bpmf_localization.files import archives, workbook
from bpmf_localization.files.text import read_text_file
from bpmf_localization.recordings.load import load

RANGES = b"time,from,to,range\n0.5,r1,a1,2.5\n"
ANCHORS = b"id,x,y\na1,1,2\n"


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return data.getvalue()


def tarred(members):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return gzip.compress(data.getvalue(), mtime=0)


def book(**sheets):
    document, data = openpyxl.Workbook(), io.BytesIO()  # its first sheet stays empty
    for title, table in sheets.items():
        sheet = document.create_sheet(title)
        for row in table:
            sheet.append(row)
    document.save(data)
    return data.getvalue()


def cells(text):
    return [line.split(",") for line in text.decode().splitlines()]


PACKERS = {
    "gzip": lambda data: gzip.compress(data, mtime=0),
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": archives.codec("zstd").compress,
    "zip": lambda data: zipped({"a/log.csv": data, "__MACOSX/a/._log.csv": b"\0"}),
    "tar.gz": lambda data: tarred({"./log.csv": data}),
    "xlsx": lambda data: book(log=cells(data)),
}


@pytest.mark.parametrize("kind", PACKERS)
def test_packed_ranges_and_anchors_read_like_plain_ones(save, rows, kind):
    recording = load(save(PACKERS[kind](RANGES), "log"), save(PACKERS[kind](ANCHORS), "site"))
    assert rows(recording.ranges) == [(0.5, "r1", "a1", 2.5)]
    assert (list(recording.anchors), recording.warnings) == (["a1"], ())


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_a_packed_folder_is_read_whole_and_messages_name_the_archive(save, pack):
    members = {"run/ranges.csv": RANGES + b"1,r", "run/anchors.csv": ANCHORS}
    path = save(pack(members), "run.zip")
    assert load(path).warnings[0].startswith(f"{path}/run/ranges.csv, line 3")
    with pytest.raises(InputError, match=f"^{path}/run/anchors.csv: no column 'y'"):
        load(save(pack(members | {"run/anchors.csv": b"id,x\na1,1\n"}), "run.zip"))


def test_a_workbook_with_a_title_dates_and_a_sheet_of_anchors(save, rows):
    moment = datetime(1970, 1, 2, 0, 0, 1, 250_000)
    table = [[], ["Lab run"], ["Time", "Tag", "Anchor", "Distance (cm)"], [moment, 7, "a1", 250]]
    path = save(book(Sheet1=table, Anchors=cells(ANCHORS), Notes=[["all went well"]]), "run.xlsx")
    for recording in load(path), load(path, path):
        assert rows(recording.ranges) == [(86401.25, "7", "a1", 2.5)]
        assert list(recording.anchors) == ["a1"]
    with pytest.raises(InputError, match=r"run\.xlsx/log\.tsv, line 5: .*'far'"):
        load(save(book(log=[*table, [moment, 7, "a1", "far"]]), "run.xlsx"))


@pytest.mark.parametrize("kind", PACKERS)
def test_what_unpacks_past_the_limit_is_refused(save, monkeypatch, kind):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 10_000)
    path = save(PACKERS[kind](RANGES + (b"0" * 30_000 + b"\n") * 30))
    for read in load, lambda path: read_text_file(path, max_bytes=10_000):
        with pytest.raises(InputError, match=r"table\.csv: unpacks to more than the limit"):
            read(path)


def test_the_other_limits(save, monkeypatch):
    monkeypatch.setattr(archives, "MAX_MEMBERS", 2)
    monkeypatch.setattr(workbook, "MAX_WORKBOOK_BYTES", 1000)
    layers = gzip.compress(gzip.compress(gzip.compress(gzip.compress(RANGES))))
    for content, cause in (
        (zipped(dict.fromkeys("abc", b"")), "limit of 2 files"),
        (book(log=cells(RANGES)), "for a workbook"),
        (layers, "more than 3 times"),
    ):
        with pytest.raises(InputError, match=cause):
            load(save(content))


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_no_member_is_written_outside_the_temporary_folder(save, tmp_path, monkeypatch, pack):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "temporary"))
    path = save(pack({"../../up": b"x", f"{tmp_path}/absolute": b"x", "log": RANGES}))
    with archives.unpacked(path):
        pass
    assert sorted(entry.name for entry in tmp_path.rglob("*")) == ["table.csv", "temporary"]


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    whole = [pack(RANGES) for pack in PACKERS.values()]
    return tmp_path_factory.mktemp("damaged") / "log", whole


@settings(max_examples=150)
@given(st.integers(0, len(PACKERS) - 1), st.floats(0, 1), st.binary(max_size=8), st.booleans())
def test_a_damaged_archive_gives_a_result_or_one_line(packed, kind, place, junk, cut):
    path, data = packed[0], packed[1][kind]
    at = int(place * len(data))
    path.write_bytes(data[:at] + junk + (b"" if cut else data[at + len(junk) :]))
    try:
        assert len(load(path, require_anchors=False).ranges.time) == 1
    except InputError as error:
        assert len(str(error).splitlines()) == 1

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpmf_localization.files.csv_writer import escape_cell, unescape_cell


@pytest.mark.parametrize("text", ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "\t=1", " =1"])
def test_formulas_are_escaped(text):
    assert escape_cell(text) == "'" + text


@pytest.mark.parametrize("text", ["r1", "-1", "+2.5", "a=b", "'quoted'", "ロボ"])
def test_harmless_ids_are_written_as_they_are(text):
    assert escape_cell(text) == text


@given(st.text(alphabet="'=+-@ 1.a\t"))
def test_escaping_can_be_undone(text):
    assert unescape_cell(escape_cell(text)) == text

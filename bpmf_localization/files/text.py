"""The one place that turns a file's bytes into text, however it was saved."""

import codecs
import os
import re
from pathlib import Path
from typing import NamedTuple

from bpmf_localization.errors import InputError
from bpmf_localization.files.archives import unpacked
from bpmf_localization.files.notes import listed

MAX_TEXT_BYTES = 500_000_000
MAX_YAML_BYTES = 2_000_000

# Stands for bytes whose code page is not known. Harmless in a comment, refused in an id.
UNREADABLE = "\ufffd"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_CONTROL = re.compile("[\x01-\x07\x0e-\x19]")
_MOST_CONTROL = 0.03  # of the characters: more than a serial line's noise, less than random bytes
TERMINAL_NOISE = re.compile("\x1b\\[[0-9;]*[A-Za-z]|[\x00\x1a\ufeff\u200b]")

# What every word with a foreign character looks like when its code page is the right one.
# charset-normalizer needs prose: in a table with one Cyrillic or Chinese id, it guesses wrong.
_PUNCTUATION = "–—‘’“”„«»…\xa0"
_WITH_SYMBOL = "[A-Za-z]*[°ºª±²³µ×§©®€№]?[A-Za-z]*"
_WORDS = {
    "cp1252": "(?=.*[A-Za-z]|[ÄÅÉÖØÜàé]$)(?:[A-Za-z]|[À-ÖØ-öø-ÿŒœŠšŽž](?![À-ÿ]{2}))+",
    "cp1250": "(?=.*[A-Za-z])(?:[A-Za-z]|[À-ÖØ-öø-ž])+",
    "cp1251": "[А-ЯЁІЇЄ]?[а-яёіїє]+|[А-ЯЁІЇЄ]+",
    "cp932": "[A-Za-z\u3000-\u30ff\u4e00-\u9fff]+",
    "euc_kr": "[A-Za-z가-힣]+",
    "gb2312": "[A-Za-z\u3000-\u303f\u4e00-\u9fff\uff01-\uff1f]+",
}
_WORD = re.compile(f"(?:[A-Za-z]|[^\\x00-\\x7f{_PUNCTUATION}])+")


class NotText(InputError):
    """The file is of some binary kind."""


class TextFile(NamedTuple):
    path: Path
    text: str
    guessed_code_page: str = ""


def read_text(path: Path | str, max_bytes: int = MAX_YAML_BYTES) -> str:
    """The file's text with plain newlines. Raises InputError if it cannot be had."""
    return read_text_file(Path(path), max_bytes=max_bytes).text


def read_text_file(
    path: Path, encoding: str = "", max_bytes: int = MAX_TEXT_BYTES, *, member: str = ""
) -> TextFile:
    """Like `read_text`, and tells of a code page that had to be guessed.

    `encoding` applies only to a file that is neither marked nor valid UTF-8, so that one setting
    serves a folder whose files were saved in different ways.
    Of a workbook or an archive with several parts, the one called `member` is read.
    """
    with unpacked(path, limit=max_bytes) as inner:
        data = _whole(
            _member(inner, member) if inner != path and inner.is_dir() else inner, max_bytes
        )
    if data.startswith(_OLD_WORKBOOK):
        raise NotText(f"{path}: this is an .xls or a locked workbook: save it as .xlsx or CSV")
    return as_text_file(path, data, encoding)


def as_text_file(path: Path, data: bytes, encoding: str = "") -> TextFile:
    """`path` names the bytes in messages."""
    text, guessed = _decode(data, encoding, path)
    if len(_CONTROL.findall(text, 0, 4096)) > _MOST_CONTROL * min(len(text), 4096):
        raise NotText(f"{path}: this is not a text file")
    if "\r" in text:
        text = re.sub("\r\r?\n|\r", "\n", text)
    return TextFile(path, TERMINAL_NOISE.sub("", text), guessed)


def _member(folder: Path, stem: str) -> Path:
    parts = sorted(folder.iterdir())
    for part in parts:
        if part.stem.lower() == stem:
            return part
    wanted = f"none is called {stem}" if stem else "one table is needed"
    raise NotText(f"{folder}: holds {listed(part.stem for part in parts)}, and {wanted}")


def _whole(path: Path, max_bytes: int) -> bytes:
    # The size refuses a huge file at once; the length read also covers a pipe, which has none.
    size = os.path.getsize(path) if os.path.isfile(path) else max_bytes
    data = b"" if size > max_bytes else _read_bytes(path, size + 1)
    if size > max_bytes or len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB for such a file")
    return data


def _read_bytes(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder, where a file is needed") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from None


def _decode(data: bytes, encoding: str, path: Path) -> tuple[str, str]:
    for mark, marked in _MARKS:
        if data.startswith(mark):
            return data.decode(marked, "replace"), ""
    head = data[:400]
    for zeros, other, unmarked in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if head[zeros::2].count(0) > len(head) / 4 > 4 * head[other::2].count(0):
            return data.decode(unmarked, "replace"), ""
    text = data.decode("utf-8", "replace")
    bad = text.count(UNREADABLE)
    if not bad:
        return text, ""
    if encoding:
        try:
            return data.decode(encoding, "replace"), ""
        except (LookupError, ValueError):
            raise InputError(f"{path}: there is no encoding called {encoding!r}") from None
    good = len(text) - len(text.encode("ascii", "ignore")) - bad
    page = "" if good >= bad else _guess_code_page(data)
    return (data.decode(page, "replace"), page) if page else (text, "")


def _guess_code_page(data: bytes) -> str:
    """The one code page in which the foreign words look like words, or "" if that is open."""
    lines = [line for line in data[:1_000_000].splitlines()[:5000] if not line.isascii()]
    sample = b"\n".join(lines or re.findall(rb"[\x80-\xff][^,;\t\r\n]*", data)[:100])
    fitting = []
    for page, word in _WORDS.items():
        try:
            words = {found[:100] for found in _WORD.findall(sample.decode(page))}
        except UnicodeDecodeError:
            continue
        if all(re.fullmatch(f"{_WITH_SYMBOL}|{word}", found) for found in words):
            fitting.append(page)
    # An accent and the letter after it also pass for one Asian character, so Latin comes first.
    if fitting and fitting[0] in ("cp1252", "cp1250", "cp1251"):
        return fitting[0]
    return fitting[0] if len(fitting) == 1 else ""

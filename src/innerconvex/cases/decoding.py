"""Turns a file's bytes into text, and the text into rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterator

_DELIMITERS = ("\t", ";", ",", "|")
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def decoded(data: bytes, notes: list[str]) -> str:
    """Return the text. A guessed encoding is added to the notes."""
    if data.startswith(_WORKBOOKS):
        raise ValueError("this is a workbook or an archive; save the sheet as CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    even, odd = data[::2].count(0), data[1::2].count(0)
    if encoding is None and max(even, odd) > len(data) / 8:  # UTF-16 without its mark
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"byte {error.start} is not valid {encoding}; save the file as UTF-8") from None
        # Digits are the same in every legacy code page, so only carried text is at stake.
        notes.append("the file is not UTF-8, so its text was read as Windows-1252; save it as UTF-8 if that is wrong")
        text = data.decode("cp1252", "replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError("this is not a text file; save it as CSV")
    return text


def delimiters_of(text: str) -> tuple[str, ...]:
    """Return the delimiters to try, which is one if the file declares it in Excel's way."""
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text, re.IGNORECASE)
    return (declared[1],) if declared else _DELIMITERS


def rows_of(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row that is not blank, trimmed, with its number as a spreadsheet shows it."""
    # The last line is a sentinel, which a quote that never closes swallows.
    stream = io.StringIO(text + "\n\0", newline="")
    number = 0
    try:
        for number, cells in enumerate(csv.reader(stream, delimiter=delimiter, skipinitialspace=True), 1):
            if cells == ["\0"]:
                return
            if cells and cells[-1].endswith("\0"):
                raise ValueError(f"row {number}, column {len(cells)}: a quotation mark is never closed")
            if any(trimmed := [cell.strip() for cell in cells]):
                yield number, trimmed
    except csv.Error as error:
        raise ValueError(f"row {number + 1}: {error}; look for a quotation mark that is never closed") from None

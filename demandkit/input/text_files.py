"""From the bytes of a delimited text file to its cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, zip_longest

import pandas as pd

from ..errors import DataError, notify

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NUMBER_LIKE = re.compile(r"[-+−(]?[\d.,'\s]*\d[.,]?\d*([eE][-+]?\d+)?\s*[%)]?")


def decode(content: bytes, encoding: str | None) -> str:
    """By the byte-order mark, or as UTF-8, or else as Western Windows text, with a warning."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    head = content[:2000]
    if not (encoding or marked) and head.count(0) > len(head) // 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or marked or "utf-8")
    except LookupError:
        raise DataError(f"encoding={encoding!r} is not known. Try 'cp1252' or 'utf-8'.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        text = content.decode("cp1252", errors="replace")
        partly_utf8 = not content.decode("utf-8", errors="ignore").isascii()
        if encoding or marked or (partly_utf8 and "\0" not in text):
            raise DataError(
                f"Line {line} is not valid {encoding or marked or 'UTF-8, as other lines are'}. "
                "Correct it, or name the file's code page with encoding= (or --encoding)."
            ) from None
        if "\ufffd" in text and "\0" not in text:
            raise DataError(
                f"Line {line} is neither UTF-8 nor Windows-1252. "
                "Name its code page with encoding= (or --encoding), such as 'cp1250'."
            ) from None
        if "\0" not in text:
            word = re.findall(r"[\w]*[^\0-\x7f][\w]*", text[max(error.start - 20, 0) :][:99])[0]
            notify(
                f"The file is not UTF-8, and was read as Windows-1252 ('{word}' in line {line}). "
                "If that looks wrong, name its code page with encoding=, such as 'cp1250'."
            )
    if "\0" in text:
        raise DataError("It is not text, Excel, Stata, R data or Parquet. Save it as one of those.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _records(text: str, sep: str) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not blank, with its line number."""
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if sep == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=True)
    for record in reader:
        if any(map(str.strip, record)):
            yield reader.line_num, record


def _separator(text: str) -> str:
    """The one that gives the most rows of one width, with the most cells like numbers."""

    def merit(sep: str) -> float:
        rows = [record for _, record in islice(_records(text[:1_000_000], sep), 200)]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            return 0
        width, count = widths.most_common(1)[0]
        cells = [cell.strip() for row in rows if len(row) == width for cell in row if cell.strip()]
        numeric = sum(bool(_NUMBER_LIKE.fullmatch(cell)) for cell in cells) / len(cells)
        return count * (0.05 + numeric) * (0.5 if sep == " " else 1)

    return max("\t;|, ", key=merit)


def read_records(content: bytes, encoding: str | None, sep: str | None) -> tuple[pd.DataFrame, str]:
    """Cells as text, indexed by line number, and the separator. Short rows end in NaN."""
    text = decode(content, encoding)
    if declared := re.match(r'"?sep=(.)"?\1*(?=[\r\n])', text):  # Excel's own hint
        text, sep = text[declared.end() :], sep or declared[1]
    sep = sep or _separator(text)
    records, parts = _records(text, sep), []
    while batch := list(islice(records, 20_000)):
        lines, rows = zip(*batch)
        padded = dict(enumerate(zip_longest(*rows)))
        parts.append(
            pd.DataFrame(padded, list(lines), dtype="str").apply(lambda cells: cells.str.strip())
        )
    if not parts:
        raise DataError("It is empty.")
    return pd.concat(parts), sep

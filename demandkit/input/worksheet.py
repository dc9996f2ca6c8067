"""Find the table among the titles, blank rows and footnotes that people put around it."""

import re
import unicodedata
from collections import Counter

import numpy as np
import pandas as pd

from ..errors import DataError, notify
from .columns import quote

_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?[\d.,]*\d%?")
_DECIMAL = re.compile(r"-?\d+[.,]\d+")


def clean_names(frame: pd.DataFrame) -> pd.DataFrame:
    """Column names without stray spaces, and with accents in one form."""
    names = [unicodedata.normalize("NFC", " ".join(str(name).split())) for name in frame.columns]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise DataError(f"More than one column is called {quote(repeated)}. Rename them.")
    return frame.set_axis(names, axis=1)


def find_table(cells: pd.DataFrame) -> pd.DataFrame:
    """The body under its header, still indexed by line. A NaN is a cell that a row lacks."""
    filled = (cells.notna() & (cells != "")).to_numpy()
    keep = filled.any(axis=1)
    cells, filled = cells[keep], filled[keep]
    counts = filled.sum(axis=1)
    # A header has a name over most of the cells of a typical row, which a title does not.
    typical = np.median(counts[counts > 1]) if (counts > 1).any() else 1
    top = int(np.argmax(counts >= min(typical, max(2, 0.7 * typical))))
    header, end = cells.iloc[top], len(cells)
    if any(_DECIMAL.fullmatch(str(name)) for name in header):
        raise DataError(f"Line {header.name} holds numbers, not column names. Add a header row.")
    while end > top + 2 and _is_footer(cells.iloc[end - 1][filled[end - 1]], typical):
        end -= 1
    body = cells.iloc[top + 1 : end]
    repeats = (body.fillna("") == header.fillna("")).all(axis=1)
    if len(body) > 2 and _is_units(body.iloc[0], body.iloc[1]):
        repeats.iloc[0] = True
    if skipped := [*cells.index[:top], *body.index[repeats], *cells.index[end:]]:
        notify(
            "Skipped as titles, units, notes, totals or repeated headers: "
            f"line{'s' * (len(skipped) > 1)} "
            f"{', '.join(map(str, skipped[:10]))}{' and more' * (len(skipped) > 10)}."
        )
    if (body := body[~repeats]).empty:
        raise DataError("It has no rows under its header.")
    return _under_names(header, body)


def _is_units(row: pd.Series, following: pd.Series) -> bool:
    """Words or signs, and no number, above a row of numbers."""
    cells = [str(cell) for cell in row.fillna("") if cell not in ("", ".", "NA")]
    below = sum(bool(_NUMBER.fullmatch(str(cell))) for cell in following)
    return not any(map(_NUMBER.fullmatch, cells)) and min(len(cells), below) > len(row) / 2


def _is_footer(row: pd.Series, typical: float) -> bool:
    first = str(row.iloc[0])
    is_note = len(row) == 1 and typical > 1 and re.search(r"[^\W\d]{3}|^\D+$", first)
    return bool(is_note or _TOTAL.fullmatch(first))


def _under_names(header: pd.Series, body: pd.DataFrame) -> pd.DataFrame:
    lengths, width = body.notna().sum(axis=1), int(header.notna().sum())
    if (lengths == width + 1).all() and (body.iloc[:, width] != "").any():
        notify("The header has one name too few, so the first column is taken for row names.")
        header, width = header.shift(1, fill_value="row"), width + 1
    named = int(np.flatnonzero(header.fillna("") != "")[-1]) + 1
    wrong = (lengths < named) | (body.iloc[:, width:].fillna("") != "").any(axis=1)
    if wrong.any():
        line = wrong.idxmax()
        raise DataError(
            f"Line {line} has {lengths[line]} fields where the header has {named}. Look for a "
            "separator inside a number or a name, a stray quote, or a file that was cut short."
        )
    header, body = header.iloc[:width], body.iloc[:, :width].fillna("")
    used = (header != "") | (body != "").any()
    names = [name if name != "" else f"column {k + 1}" for k, name in enumerate(header)]
    return clean_names(body.set_axis(names, axis=1).loc[:, used.to_numpy()])

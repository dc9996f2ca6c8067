"""Published tables, kept as text so that their precision survives."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ..files import project_root


def catalogue() -> pd.DataFrame:
    """Every table of every paper, with the reason if no chapter attempts it."""
    path = project_root() / "data" / "published" / "tables.csv"
    return pd.read_csv(path, dtype=str, keep_default_na=False, index_col=["study", "table"])


def printed(study: str, table: str) -> pd.DataFrame:
    """A table as it reads in the paper: text, and empty where there is no figure."""
    path = project_root() / "data" / "published" / study / f"table_{table}.csv"
    if not path.is_file():
        raise ValueError(f"There is no transcription of table '{table}' of '{study}'.")
    cells = pd.read_csv(path, dtype=str, keep_default_na=False)
    return cells.set_index(cells.columns[0]).rename_axis(None)


def figures(table: pd.DataFrame) -> pd.DataFrame:
    """A printed table as numbers."""
    return table.map(lambda cell: float(cell) if cell else np.nan)


def decimals(cell: str) -> int:
    """The place of a printed figure's last digit: 3 for 0.125, and 9 for 1.563e-06."""
    return -int(Decimal(cell).as_tuple().exponent)


@dataclass
class Carried:
    """Values computed from printed figures, and the most that their rounding could move each."""

    values: pd.DataFrame
    margin: pd.DataFrame


def carry(function: Callable[..., Any], *tables: pd.DataFrame) -> Carried:
    """Apply `function` to printed tables, as numbers, carrying their rounding through.

    Each figure is moved by half a unit of its last digit, and the sizes of the effects are added:
    the first-order worst case. Figures printed as whole numbers are taken to be exact.
    """
    inputs = list(map(figures, tables))
    values = pd.DataFrame(function(*inputs))
    margin = np.zeros(values.shape)
    for k, table in enumerate(tables):
        for (row, column), cell in np.ndenumerate(table.to_numpy()):
            if "." in cell:
                moved = inputs[k].to_numpy(copy=True)
                moved[row, column] += 0.5 * 10.0 ** -decimals(cell)
                changed = pd.DataFrame(moved, table.index, table.columns)
                found = function(*inputs[:k], changed, *inputs[k + 1 :])
                margin += np.abs(pd.DataFrame(found).to_numpy(float) - values.to_numpy(float))
    return Carried(values, pd.DataFrame(margin, values.index, values.columns))

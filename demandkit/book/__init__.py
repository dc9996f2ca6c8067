"""Running the notebooks and building the book. This is also the book's Sphinx extension."""

from pathlib import Path
from typing import Any

from . import scoreboard

SCOREBOARD_MARK = "<!-- scoreboard -->"


def setup(app: Any) -> dict[str, Any]:
    """Put the notebooks' comparisons in the page that has the mark."""

    def fill(app: Any, _name: str, source: list[str]) -> None:
        if SCOREBOARD_MARK in source[0]:
            table = scoreboard.collect(Path(app.srcdir) / "notebooks")
            source[0] = source[0].replace(SCOREBOARD_MARK, scoreboard.as_markdown(table))

    app.connect("source-read", fill)
    return {"parallel_read_safe": True}

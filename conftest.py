"""How nbval checks the notebooks."""

from pathlib import Path

from demandkit.book.notebooks import absent_data


def pytest_collectstart(collector):
    if str(getattr(collector, "path", "")).endswith(".ipynb") and hasattr(
        collector, "skip_compare"
    ):
        # Stored explorers are the book's precomputed HTML, where a live run gives a widget.
        collector.skip_compare += ("text/html",)
        # On stand-in data a chapter must run, but its outputs are not the stored ones.
        collector.compare_outputs = not absent_data(Path(collector.path))

"""Run notebooks so that their outputs suit a page without a kernel."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nbformat
from joblib import Parallel, delayed
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

from .. import datasets
from ..explorer.static import BOOK_VARIABLE
from ..files import write_whole


def read(path: Path) -> Any:
    return nbformat.read(path, as_version=4)


def write(notebook: Any, path: Path) -> None:
    write_whole(path, (nbformat.writes(notebook) + "\n").encode(), overwrite=True)


def absent_data(path: Path) -> list[str]:
    """The original files that the notebook's metadata names and this computer lacks."""
    needed = read(path).metadata.get("demandkit", {}).get("datasets", [])
    return [name for name in needed if not datasets.available(name)]


def _run(path: Path) -> None:
    notebook = read(path)
    client = NotebookClient(
        notebook,
        timeout=900,
        extra_arguments=["--log-level=ERROR"],
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
        resources={"metadata": {"path": str(path.parent)}},
    )
    # Kernels run side by side, so each gets one BLAS thread.
    variables = {
        BOOK_VARIABLE: "1",
        "OMP_NUM_THREADS": "1",
        "DEMANDKIT_DATA": str(datasets.folder().resolve()),
    }
    try:
        client.execute(env=os.environ | variables)
    except CellExecutionError as error:
        raise ValueError(f"{path.name} failed with {error.ename}: {error.evalue}") from None
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    write(notebook, path)
    print(f"Ran {path.name}", flush=True)


def run_in_place(paths: Sequence[Path]) -> dict[Path, list[str]]:
    """Run those whose data are present. The others keep their stored run, and are returned."""
    stored = {path: absent for path in paths if (absent := absent_data(path))}
    for path, absent in stored.items():
        print(f"Kept the stored run of {path.name}, for lack of: {', '.join(absent)}", flush=True)
    largest_first = sorted(set(paths) - set(stored), key=lambda path: -path.stat().st_size)
    Parallel(n_jobs=min(os.cpu_count() or 1, 4), prefer="threads")(
        map(delayed(_run), largest_first)
    )
    return stored


if __name__ == "__main__":
    import sys

    run_in_place(list(map(Path, sys.argv[1:])))

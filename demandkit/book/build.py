"""Build the book, and hand out the notebooks."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import nbformat

from ..files import project_root, write_whole
from . import notebooks, scoreboard

LINKED_PAGES = ("data.md", "limits.md", "primer.md", "speed.md")
STORED_RUN = (
    "```{{note}}\nThis chapter shows a stored run on the original data, because {names} was not on "
    "the computer that built the book. To run it afresh, call `demandkit download` and build "
    "again.\n```"
)


def build_book(folder: Path, execute: bool = True) -> Path:
    """Run copies of the notebooks, build `folder`/_build/html and print the scoreboard."""
    root, target = project_root(), folder.resolve() / "_build" / "html"
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        source = Path(name)
        for part in ("book", "notebooks"):
            shutil.copytree(root / part, source / part, ignore=shutil.ignore_patterns(".*"))
        for part in ("_config.yml", "_toc.yml"):
            shutil.copyfile(root / part, source / part)
        chapters = sorted((source / "notebooks").glob("*.ipynb"))
        for path, absent in (notebooks.run_in_place(chapters) if execute else {}).items():
            notebook = notebooks.read(path)
            banner = STORED_RUN.format(names=" and ".join(f"`{name}`" for name in absent))
            notebook.cells.insert(1, nbformat.v4.new_markdown_cell(banner))
            notebooks.write(notebook, path)
        command = [
            sys.executable,
            "-X",
            "utf8",
            "-c",
            "from jupyter_book.cli.main import main; main()",
        ]
        done = subprocess.run(
            [*command, "build", name, "--warningiserror", "--keep-going", "--quiet"],
            capture_output=True,
            encoding="utf-8",
        )
        if done.returncode:
            print(done.stdout, done.stderr, file=sys.stderr)
            raise ValueError("The book did not build. Its warnings, above, count as errors.")
        shutil.copytree(source / "_build" / "html", target, dirs_exist_ok=True)
        print(scoreboard.as_text(scoreboard.collect(source / "notebooks")))
    return target / "index.html"


def _copy_absent(paths: Iterable[Path], folder: Path, link: bytes, relink: bytes) -> list[str]:
    """Copy the files that `folder` lacks, with their links adjusted. Returns their names."""
    folder.mkdir(parents=True, exist_ok=True)
    absent = [path for path in paths if not (folder / path.name).exists()]
    for path in absent:
        write_whole(folder / path.name, path.read_bytes().replace(link, relink))
    return [path.name for path in absent]


def copy_notebooks(folder: Path) -> tuple[list[str], list[str]]:
    """Copy the chapters that `folder` lacks, and the manual's pages that they link to.

    Returns the names of the chapters copied, and of those left alone.
    """
    root = project_root()
    chapters = sorted((root / "notebooks").glob("*.ipynb"))
    copied = _copy_absent(chapters, folder, b"](../book/", b"](manual/")
    pages = [root / "book" / name for name in LINKED_PAGES]
    _copy_absent(pages, folder / "manual", b"](../notebooks/", b"](../")
    return copied, [path.name for path in chapters if path.name not in copied]

"""Build the book, and hand out the notebooks."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat

from ..files import project_root, write_whole
from . import notebooks, scoreboard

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


def copy_notebooks(folder: Path) -> tuple[list[str], list[str]]:
    """Copy the chapters that `folder` lacks. Returns the names copied, and those left alone."""
    folder.mkdir(parents=True, exist_ok=True)
    copied, kept = [], []
    for path in sorted((project_root() / "notebooks").glob("*.ipynb")):
        if (folder / path.name).exists():
            kept.append(path.name)
        else:
            write_whole(folder / path.name, path.read_bytes())
            copied.append(path.name)
    return copied, kept

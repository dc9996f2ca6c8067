import ast
import os
import subprocess
import sys
import zipfile

from demandkit.files import project_root

ROOT = project_root()
LAYERS = "errors arrays files parallel input datasets models estimators results specifications simulation display replication explorer book cli"


def test_import_loads_no_plotting_or_widgets():
    code = "import sys, demandkit; sys.exit('matplotlib' in sys.modules or 'ipywidgets' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_imports_run_one_way():
    rank = {name: k for k, name in enumerate(LAYERS.split())}
    for path in (ROOT / "demandkit").rglob("*.py"):
        parts = path.relative_to(ROOT / "demandkit").with_suffix("").parts
        for node in ast.parse(path.read_text("utf-8")).body if parts[0] in rank else ():
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and node.module:
                assert rank[node.module.split(".")[0]] <= rank[parts[0]], (path, node.module)


def test_the_wheel_carries_everything_and_works_elsewhere(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    code = (
        "import demandkit as dk, demandkit.cli as cli; assert 'site' in dk.__file__.split(__import__('os').sep);"
        "dk.datasets.load('groceries'); dk.replication.printed('kim', '1');"
        "assert not cli.main(['lab', 'mine', '--copy-only']) + cli.main(['book', 'mine', '--stored'])"
    )
    subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        check=True,
    )
    assert (tmp_path / "mine" / "02-lecocq-robin.ipynb").is_file()
    assert "original data" in (tmp_path / "mine/_build/html/book/scoreboard.html").read_text(
        "utf-8"
    )

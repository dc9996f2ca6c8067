"""A user's own paper: its folder, the search for its specification, and the commands."""

import nbformat
import pandas as pd
import pytest

import demandkit as dk
from demandkit.cli import main
from demandkit.replication import Study
from tests.designs import as_data


def elasticities(fit, shares="predicted"):
    e = fit.elasticities(shares=shares)
    return pd.DataFrame({"expenditure": e.expenditure, "own": e.own_price})


def test_a_table_is_kept_and_never_replaced_unasked(tmp_path):
    study = Study(tmp_path)
    for _ in range(2):
        assert study.add("3", "a b\nMeat .10 0.2").loc["Meat", "a"] == "0.10"
    with pytest.raises(FileExistsError):
        study.add("3", "a b\nMeat .11 0.2")
    with pytest.raises(dk.DataError, match="Its tables are '3'"):
        study.printed("4")
    (tmp_path / "table_4.csv").write_text("\ufeffgood;a\r\nMeat;0,50\r\n;\r\n", "utf-8")
    assert dk.replication.printed(str(tmp_path), "4").to_dict() == {"a": {"Meat": "0.50"}}
    (tmp_path / "table_5.csv").write_text("good,a\nMeat,high\n")
    with pytest.raises(dk.DataError, match="table_5.csv: Line 2"):
        study.printed("5")
    with pytest.raises(dk.DataError, match="demandkit new"):
        Study(tmp_path / "absent")


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_the_search_finds_what_the_authors_did(frame, tmp_path, n_jobs):
    data, study = as_data(frame), Study(tmp_path)
    theirs = dk.AIDS(data.subset("period > 0"), True, "homogeneity").fit("ml")
    study.add("1", elasticities(theirs, "observed").to_string(float_format="%.5f"))
    grid = {
        "quadratic": [False, True],
        "restrictions": ["symmetry", "homogeneity"],
        "method": ["ille", "ml"],
        "sample": ["", "period > 0", "period > 9"],
        "shares": ["predicted", "observed"],
    }
    search = study.search("1", dk.AIDS(data), elasticities, grid, n_jobs, progress=False)
    assert list(search.choices.values()) == [True, "homogeneity", "ml", "period > 0", "observed"]
    assert (search.tried, len(search.failures), search.fit.llf) == (
        48,
        16,
        pytest.approx(theirs.llf),
    )
    assert search.ranking["distance"].round(3).is_monotonic_increasing
    assert search.compare().score == {"reproduced": 8}
    assert "nearest of 48 specifications tried" in repr(search.compare())
    assert "number 20 by distance of 48" in search.compare(20).verdict
    with pytest.raises(ValueError, match="quadratik"):
        study.search("1", dk.AIDS(data), elasticities, {"quadratik": [True]})


def test_new_and_check(tmp_path, capsys):
    folder = tmp_path / "my paper"
    assert main(["new", str(folder)]) == main(["check", str(folder)]) == 0
    assert "24 of 24 figures are reproduced" in capsys.readouterr().out

    table, path = folder / "table_1.txt", folder / "replication.ipynb"
    table.write_text(table.read_text().replace("meat            1.", "meat            2."))
    before = {file: file.read_bytes() for file in folder.iterdir()}
    assert main(["new", str(folder)]) == 0
    assert main(["check", str(folder)]) == 4
    assert "no cause given: 1 in table 1" in capsys.readouterr().err
    assert {file: file.read_bytes() for file in folder.iterdir()} == before

    notebook = nbformat.read(path, 4)
    source = 'study.compare("1", rebuild(fit), "original data", causes={None: "not known"})'
    notebook.cells.append(nbformat.v4.new_code_cell(source))
    nbformat.write(notebook, path)
    assert main(["check", str(folder)]) == 0
    assert "23 of 24 figures are reproduced; 1 differs" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("source", "message"), [("1 / 0", "ZeroDivisionError"), ("1", "no comparison")]
)
def test_check_fails_a_notebook_that_shows_nothing(tmp_path, capsys, source, message):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)])
    notebook.metadata.kernelspec = {"name": "another", "display_name": "Another Python"}
    nbformat.write(notebook, tmp_path / "mine.ipynb")
    assert main(["check", str(tmp_path)]) == 1
    assert message in capsys.readouterr().err

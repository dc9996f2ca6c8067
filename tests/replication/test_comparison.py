import pandas as pd
import pytest
from bs4 import BeautifulSoup

from demandkit.replication import (
    Study,
    carry,
    check_claims,
    compare,
    figures,
    original_or_stand_in,
    printed,
)
from demandkit.replication.study import PUBLISHED, bundled_studies

KIM = Study("kim")
TABLE = figures(printed("kim", "3"))


def page(comparison):
    return BeautifulSoup(comparison._repr_mimebundle_()[0]["text/html"], "html.parser")


def test_cells_are_judged_at_the_printed_precision():
    rebuilt = TABLE.drop(columns="p4") + 0.0049
    rebuilt.loc["meats", "p1"] += 0.0002
    found = compare("kim", "3", rebuilt, "original data", causes={"meats": "a reason"})
    assert found.score == {"reproduced": 15, "differs": 1, "not rebuilt": 4}
    assert found.counts == {"match": 15, "differs": 1, "not checked": 4}
    assert found.differences()["cause"].to_dict() == {("meats", "p1"): "a reason"}
    assert len(page(found).select("td.dk-differs")) == 1


def test_the_distance_names_the_cell_that_is_furthest_off():
    found = KIM.compare("3", TABLE.mask(TABLE == 1.26, 1.3), "other data")
    assert found.distance().endswith("“meats”, column “expenditure”: printed 1.26, ours 1.30.")
    assert KIM.compare("3", TABLE, "original data").distance().endswith("are reproduced.")


def test_a_comparison_opens_as_its_verdict_and_reads_without_styles():
    found = page(KIM.compare("3", TABLE.mask(TABLE == 1.26, 1.3), "original data"))
    whole = found.details.extract()
    found.style.decompose()
    assert "19 of 20 figures are reproduced; 1 differs" in found.text
    assert [cell.text for cell in found.select("tbody td")] == ["1.26", "1.30", "cause not known"]
    assert found.img and not whole.has_attr("open")
    rows = [[cell.text for cell in row.select("th, td")][:3] for row in whole.select("tbody tr")]
    assert rows[:2] == [["meats", "printed", "1.26"], ["", "ours", "≠ 1.30"]]


def test_wide_margins_copies_and_forced_cells_earn_nothing(tmp_path):
    study = Study(tmp_path)
    inputs = study.add("in", "x\na 0.50\nb 0.20\nc 0.02")
    scored = "tight 0.71\nwrong 0.35\nloose 27\nexact 0.010"
    study.add("out", f"x\n{scored}\ncopy 50\nzero 0.0\nagain 0.70\nbad 1.0\nown 0.22")

    def derived(table):
        a, b, c = table["x"]
        rows = {"tight": a + b, "wrong": a - b, "loose": a / c, "exact": a * c, "copy": 100 * a}
        rows |= {"zero": a - a, "again": b + a, "bad": 0, "own": b + c}
        return pd.Series(rows).to_frame("x")

    found = study.compare(
        "out", carry(derived, inputs), "printed figures", unscored={"own": "mine"}
    )
    assert found.verdicts["x"].tolist() == [
        *("consistent", "inconsistent", "too loose to tell", "consistent"),
        *("not scored", "not scored", "not scored", "inconsistent", "not scored"),
    ]
    assert found.verdict.startswith(
        "Of 5 figures that follow from others in the paper, 2 are consistent"
    )


def test_labels_that_do_not_line_up_are_listed():
    rebuilt = TABLE.rename({"meats": " MEATS", "cereals": "grain"}).assign(p5=1)
    found = KIM.compare("3", rebuilt, "original data")
    assert found.score["reproduced"] == 15
    assert all(
        label in page(found).text and label in repr(found) for label in ("grain", "cereals", "p5")
    )
    with pytest.raises(
        ValueError, match="It has rows 'meats'.*the rebuilt table has 'expenditure'"
    ):
        KIM.compare("3", TABLE.T, "original data")
    with pytest.raises(ValueError, match="'meat' is not a row"):
        KIM.compare("3", TABLE, "original data", causes={"meat": "a slip"})


def test_a_users_text_stays_text(tmp_path):
    study, text = Study(tmp_path), "<b id=x>$a$</b>"
    study.add("1", f"\t{text}\n{text}\t0.5")
    found = study.compare(
        "1",
        pd.DataFrame({text: {text: 0.7, "<i id=x>": 1}}),
        "original data",
        causes={None: text},
        label=text,
        chosen=text,
    )
    assert not page(found).select("#x") and page(found).text.count(text) > 5


@pytest.mark.parametrize("evidence", ["other data", "simulation"])
def test_weaker_evidence_is_never_scored(evidence):
    assert compare("kim", "3", TABLE, evidence).counts == {
        "match": 0,
        "differs": 0,
        "not checked": 20,
    }


def test_a_stand_in_has_a_banner_and_checks_nothing(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("DEMANDKIT_DATA", str(tmp_path))
    data = original_or_stand_in("blanciforti").query("year > 1950")
    assert "SIMULATED STAND-IN" in capsys.readouterr().out
    assert compare("kim", "3", TABLE, "original data", data=data).counts["not checked"] == 20


def test_rounding_is_carried():
    found = carry(
        lambda t: [3 * t["a"] - t["b"] + t["c"]],
        pd.DataFrame({"a": ["0.10"], "b": ["2.0"], "c": ["7"]}),
    )
    assert found.values.iloc[0, 0] == pytest.approx(5.3)
    assert found.margin.iloc[0, 0] == pytest.approx(3 * 0.005 + 0.05)


def test_claims():
    check_claims((0.404, "0.40"), (1234.4, "1,234"), True)
    with pytest.raises(
        AssertionError, match="claim 1 says 0.40 where the value is 0.406; claim 2 is"
    ):
        check_claims((0.406, "0.40"), pd.Series([True, False]))


@pytest.mark.parametrize("name", bundled_studies().index)
def test_every_transcription_is_catalogued_and_read_as_written(name):
    listed = pd.read_csv(PUBLISHED / name / "tables.csv", dtype=str)["table"].tolist()
    assert list(Study(name).tables.index) == listed
    for path in (PUBLISHED / name).glob("table_*.csv"):
        written = pd.read_csv(path, dtype=str, keep_default_na=False).to_numpy()
        table = printed(name, path.stem.removeprefix("table_"))
        assert table.reset_index().to_numpy().tolist() == written.tolist(), path.name

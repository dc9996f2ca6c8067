import pandas as pd
import pytest

from demandkit.files import project_root
from demandkit.replication import carry, compare, figures, original_or_stand_in, printed
from demandkit.replication.published import catalogue

TABLE = figures(printed("kim", "3"))


def test_cells_are_judged_at_the_printed_precision():
    rebuilt = TABLE.drop(columns="p4") + 0.0049
    rebuilt.loc["meats", "p1"] += 0.0002
    found = compare("kim", "3", rebuilt, "original data", causes={"meats": "a reason"})
    assert found.counts == {"match": 15, "differs": 1, "not checked": 4}
    assert found.differences()["cause"].to_dict() == {("meats", "p1"): "a reason"}
    assert found._repr_mimebundle_()[0]["text/html"].count('class="dk-differs"') == 1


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


def test_every_transcription_is_catalogued_and_numeric():
    for path in (project_root() / "data" / "published").glob("*/table_*.csv"):
        key = path.parent.name, path.stem.removeprefix("table_")
        assert key in catalogue().index
        assert figures(printed(*key)).index.is_unique

"""A .cfg that holds corrections is not mistaken for one that does not."""

from pathlib import Path

from designer.cli import run
from tests.support.ti_files import DEMO


def test_a_table_is_not_made_without_the_corrections_that_the_cfg_sends(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    Path("own.cfg").write_text(DEMO, encoding="utf-8")
    rows = [f"{tx},{state},{7 * (state < 32)}" for tx in range(4) for state in range(64)]
    Path("errors.csv").write_text("\n".join(["tx,state,error_deg", *rows]))
    for line in (
        "design --profile own.cfg --table-ramps 96 --no-simulate -o s.json",
        "export s.json --format ti-cfg --cfg own.cfg --frame 1 --corrections errors.csv -o on.cfg",
    ):
        assert run(line.split()) == 0
    estimate = "estimate none.bin --profile on.cfg --schedule s.json -o errors2.csv"
    for more, cause in (
        ("", "other states than the nearest"),
        (" --corrections errors.csv", "none"),
    ):
        assert run((estimate + more).split()) == 2
        assert cause in capsys.readouterr().err.splitlines()[-1]

"""A long schedule is confirmed on one target, and the answer says so."""

import json

from designer.cli import confirming, run


def test_only_a_long_schedule_gets_the_light_scene_and_its_note(monkeypatch, capsys):
    monkeypatch.setattr(confirming, "_LONG_FRAMES", 2)
    for tx, targets in ((2, 4), (3, 1)):  # as many frames as Tx
        assert run(["design", "--tx", str(tx), "--json"]) == 0
        simulation = json.loads(capsys.readouterr().out)["simulation"]
        assert simulation["confirmed"] and simulation["targets"] == targets
        assert any("one target" in note for note in simulation["notes"]) == (targets == 1)

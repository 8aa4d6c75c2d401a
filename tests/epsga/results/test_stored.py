import json
from pathlib import Path

import pytest

import epsga

SAMPLES = Path(__file__).parents[1] / "stored"


def test_result_format_2_opens_whole(tmp_path):
    result = epsga.load(SAMPLES / "result-2.json")
    assert (result.evaluations, result.history[-1].movement, len(result.constraints)) == (12, 0, 1)
    assert result.history[-1].hypervolume == pytest.approx(
        epsga.indicators.hypervolume(result.F, result.convergence.reference, maximize=[False, True])
    )
    result.save(tmp_path / "again.json")
    stored, again = (json.loads(path.read_text()) for path in (SAMPLES / "result-2.json", tmp_path / "again.json"))
    assert all(again[key] == value for key, value in stored.items() if key != "version")


def test_what_format_1_did_not_record_is_none():
    result = epsga.load(SAMPLES / "result-1.json")
    assert (result.convergence, result.constraints, result.history[0].hypervolume) == (None, None, None)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda file: file.update(version="1"), "without quotes; got the text '1'"),
        (lambda file: file.update(version=True), "whole number from 1 to .*got true"),
        (lambda file: file.pop("version"), "whole number from 1 to"),
        (lambda file: file["history"][0].update(colour=1), "history has the unknown key 'colour'"),
        (lambda file: file["history"][0].pop("kind"), "'kind' is missing"),
        (lambda file: file["history"][0].update(evaluations="many"), "evaluations in history"),
        (lambda file: file.update(history=[3]), "each entry of history must be an object"),
        (lambda file: file.update(X=None), "X must be a list"),
        (lambda file: file.update(stop_reason="tired"), "stop_reason must be one of complete"),
    ],
)
def test_damage_is_described_in_the_terms_of_the_file(tmp_path, edit, words):
    content = json.loads((SAMPLES / "result-1.json").read_text())
    edit(content)
    (tmp_path / "bad.json").write_text(json.dumps(content))
    with pytest.raises(epsga.InputError, match=f"bad.json is damaged.*{words}"):
        epsga.load(tmp_path / "bad.json")

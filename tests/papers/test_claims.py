import importlib
import math
import re
from pathlib import Path

import pytest

import colloc
from colloc.cli import main
from colloc.papers import PAPERS
from colloc.papers.claims import evidence, hennart1977, hulme1972
from colloc.papers.claims.claim import Besides, Claim, Provided, Verdict, exact, numerical

MODULES = {paper: importlib.import_module(f"colloc.papers.claims.{paper}") for paper in PAPERS}
YES, NO = exact(True, "yes"), numerical(False, "no")


@pytest.mark.parametrize(
    "claim",
    [pytest.param(claim, id=f"{paper} {claim.place}") for paper, module in MODULES.items() for claim in module.CLAIMS],
)
def test_each_verdict_is_the_one_on_record(claim):
    judgement = claim.judge()
    assert judgement.is_as_recorded, str(judgement)


@pytest.mark.parametrize("module", MODULES.values(), ids=MODULES)
def test_the_errata_list_just_the_claims_that_do_not_hold(module):
    page = (Path(__file__).parents[2] / "docs" / "errata.md").read_text("utf-8")
    section = page.split(f"## {module.TITLE}\n")[1].split("\n## ")[0]
    words = {Verdict.CONDITIONAL: "condition", Verdict.FALSE: "false"}
    expected = [(claim.place, words[claim.on_record]) for claim in module.CLAIMS if claim.on_record in words]
    assert re.findall(r"^\| (.+?) \| (condition|false) \|", section, re.MULTILINE) == expected


@pytest.mark.parametrize(
    ("items", "verdict", "is_as_recorded"),
    [
        ([YES, YES], Verdict.HOLDS, True),
        ([YES, Besides("more"), NO], Verdict.HOLDS, False),
        ([YES, NO], Verdict.FALSE, False),
        ([NO, Besides("more"), YES], Verdict.FALSE, False),
        ([NO, Provided("if"), YES], Verdict.CONDITIONAL, False),
        ([NO, Provided("if"), YES, NO], Verdict.FALSE, False),
        ([NO, Provided("if")], Verdict.FALSE, False),
    ],
)
def test_the_verdict_follows_from_the_findings_alone(items, verdict, is_as_recorded):
    judgement = Claim("place", "statement", lambda: iter(items), Verdict.HOLDS).judge()
    assert (judgement.verdict, judgement.is_as_recorded) == (verdict, is_as_recorded)
    assert ("UNEXPECTED" in str(judgement)) != is_as_recorded


def test_no_verdict_without_evidence():
    with pytest.raises(RuntimeError, match="needs a finding"):
        Claim("place", "statement", lambda: iter([Besides("more"), YES]), Verdict.HOLDS).judge()


def test_the_shared_evidence_can_fail():
    assert [evidence.orders("", [found], [4]).agrees for found in (3.5, math.nan, 3.9, 6)] == [False, False, True, True]
    assert not evidence.orders("", [5], [4], sharp=True).agrees
    assert not any(evidence.coincide("", [0, difference]).agrees for difference in (1e-9, math.nan))
    assert not evidence.is_pade(colloc.Collocation("1/4 3/4"), 2, 2)
    assert not hulme1972._are_all_symmetric_sets_a_stable(5)


def test_the_command(capsys, monkeypatch):
    monkeypatch.setattr(hennart1977, "CLAIMS", list(hennart1977.CLAIMS)[-5:])
    assert main(["verify", "Hennart1977"]) == 0
    out, err = capsys.readouterr()
    assert out.count("\n    verdict ") == len(hennart1977.CLAIMS) and "18/17" in out
    assert "hennart1977" in err


def test_a_wrong_method_changes_the_verdict_and_the_exit_status(capsys, monkeypatch):
    monkeypatch.setattr(hennart1977, "CLAIMS", [claim for claim in hennart1977.CLAIMS if claim.place == "Theorem 1"])
    monkeypatch.setattr(hennart1977, "Hermite", lambda p, q: colloc.Hermite(p, q, colloc.gauss(1)))
    assert main(["verify", "hennart1977", "--quiet"]) == 1
    out, err = capsys.readouterr()
    assert "FALSE (UNEXPECTED" in out and "Counter-example" in out and not err


def test_a_mistyped_paper(capsys):
    assert main(["verify", "hulme"]) == 2
    assert "did you mean 'hulme1972'" in capsys.readouterr().err

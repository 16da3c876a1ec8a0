import re
from pathlib import Path
from types import SimpleNamespace
from typing import get_args

import numpy as np
import pytest

import zoo
from zoo.cli.main import main
from zoo.ledger import SOURCES, oertel, report, studies, tran
from zoo.problem import Kind

PAGE = (Path(__file__).parents[2] / "docs" / "ledger.md").read_text()


def rows(text):
    """The cells of each row of the ledger's tables, after their study's title."""
    found = []
    for section in text.split("\n### ")[1:]:
        title, *lines = section.splitlines()
        table = [line for line in lines if line.startswith("|")][2:]
        found += [(title, *re.split(r" *\| *", line)[1:-1]) for line in table]
    return found


def only(monkeypatch, module, measure):
    monkeypatch.setattr(module, "STUDIES", [x for x in module.STUDIES if x.measure is measure])


def test_a_source_that_holds_exits_with_0(capsys):
    assert main(["reproduce", "Oertel"]) == 0
    output = capsys.readouterr().out
    assert [row[-1] for row in rows(output)] == ["matches"] * len(oertel.FORMULAS)
    assert "Reference values only, 9 rows: matches 9." in output


def test_an_erratum_is_earned_by_putting_the_error_in(monkeypatch, capsys):
    only(monkeypatch, tran, tran.euler)
    assert main(["reproduce", "tran"]) == 0
    found = rows(capsys.readouterr().out)
    assert [row[-1] for row in found] == ["erratum: dropped step"] * 4
    assert set(found) <= set(rows(PAGE))


def test_a_fault_in_the_package_exits_with_1(monkeypatch, capsys):
    """With the source's own bug, ours equals the published table, and must still fail."""
    simulate = zoo.simulate

    def without_h(declared, rates, start, times, method, step):
        return simulate(declared, rates, start, [t / step for t in times], method=method, step=1)

    monkeypatch.setattr(zoo, "simulate", without_h)
    only(monkeypatch, tran, tran.euler)
    with pytest.raises(SystemExit) as stopped:
        main(["reproduce", "tran"])
    assert stopped.value.code == 1
    assert "UNEXPLAINED, S after 44 steps: ours differs from the ref" in capsys.readouterr().out


def printed_after(action, monkeypatch, capsys):
    """The command's output as one line, for a study that does this first."""

    def measure(seed):
        action()
        return tran.euler(seed)

    monkeypatch.setattr(tran, "STUDIES", [studies.Study("Euler", measure, tran.EULER)])
    assert main(["reproduce", "tran"]) == 0
    output = capsys.readouterr()
    assert not output.err
    assert "Warning" not in output.out
    return " ".join(output.out.split())


@pytest.mark.parametrize("kind", get_args(Kind.__value__))
def test_a_problem_of_any_kind_is_a_note_without_its_remedy(kind, monkeypatch, capsys):
    def fit(model, **options):
        problem = zoo.Problem("Row 3 is 2.5 times too high. It may be late. Blank it.", kind)
        for message in ("Mind the gap.", problem):
            zoo.errors.warn(message)
        return SimpleNamespace(problems=[problem])

    monkeypatch.setattr(zoo, "fit", fit)
    output = printed_after(lambda: studies.fitted(None, 1, name="the chain"), monkeypatch, capsys)
    assert re.findall("- Note: (.*?) (?=- Note|## Totals)", output) == [
        "Mind the gap.",
        f"A problem of the chain ({kind}): Row 3 is 2.5 times too high. It may be late.",
    ]


@pytest.mark.filterwarnings("always::RuntimeWarning")
def test_a_library_s_warning_is_a_note_too(monkeypatch, capsys):
    output = printed_after(lambda: np.exp(1000), monkeypatch, capsys)
    assert 'Note: A library that this calculation uses reported "overflow' in output


def test_only_the_four_euler_rows_are_errata():
    accused = [row[0] for row in rows(PAGE) if "erratum" in row[-1]]
    assert accused == ["Euler's method on SIR, with h = 0.5"] * 4
    causes = [x for name in SOURCES for x in studies.source(name).causes]
    assert [x.name for x in causes if x.verdict == "erratum"] == ["dropped step"]
    assert all(x.statement.startswith("As printed") for x in causes if x.verdict is None)
    assert "1/N" not in report.source_heading(studies.source("velasco"))


def test_an_unknown_name_is_refused_before_any_work(capsys):
    assert main(["reproduce", "tran", "hyunh"]) == 2
    output = capsys.readouterr()
    assert "did you mean 'huynh'?" in output.err
    assert not output.out


def test_the_page_has_the_rows_and_causes_of_the_code():
    sources = [studies.source(name) for name in SOURCES]
    claims = [(study.title, x) for each in sources for study in each.studies for x in study.claims]
    listed = rows(PAGE)
    assert [row[:3] for row in listed] == [
        (title, claim.quantity, report.show(claim.published)) for title, claim in claims
    ]
    for row, (_, claim) in zip(listed, claims, strict=True):
        assert claim.reference is None or row[3] == report.show(claim.reference)
        assert row[-1] != "UNEXPLAINED"
    for source in sources:
        assert report.source_heading(source) in PAGE
        assert {x.cause for y in source.studies for x in y.claims} <= {None, *source.causes}

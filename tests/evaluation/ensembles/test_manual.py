"""The manual's `py` blocks, in which `backtest` would refuse the short chains of test_docs.py."""

import re
from functools import partial
from pathlib import Path

import pytest

import zoo
from tests.examples import school_model
from tests.school import school, warned

DOCS = Path(__file__).parents[3] / "docs"


@pytest.mark.parametrize(("page", "name"), [("backtests", "simple"), ("ensembles", "table")])
def test_a_backtest_of_something_other_than_a_model_runs(page, name, monkeypatch):
    monkeypatch.setattr(zoo, "backtest", partial(zoo.backtest, workers=1, progress=False))
    monkeypatch.setattr(zoo, "fit_many", partial(zoo.fit_many, draws=100, tune=100, chains=2))
    names = {"zoo": zoo, "data": school(), "school": school()}
    names["candidates"] = lambda data: {"SIR": school_model(data)}
    text = (DOCS / f"{page}.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```py\n(.*?)```", text, re.DOTALL)
    warned(exec, code, names)
    assert names[name]["wis"].count() == 3 * names[name]["origin"].nunique() > 3

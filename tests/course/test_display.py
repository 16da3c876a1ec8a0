"""Data, declarations, fits and figures as a notebook shows them."""

import asyncio
import html
import re

import nbformat
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from nbclient import NotebookClient

import zoo
from tests.course.connection import WakefulManager
from tests.course.outputs import warnings_in
from zoo import Compartments, Flow, datasets, models

MARKUP = "<b>$1 & $2"


def words(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def test_an_outbreak_says_what_it_covers_and_what_is_blank():
    shown = words(datasets.load("covid_ecuador_weekly_2020_2023")._repr_html_())
    assert "194 rows from 2020-01-05 to 2023-09-17, in a population of 17,600,000" in shown
    assert "cases is not observed in 30 of the rows" in shown
    assert "2020-01-05 blank" in shown
    assert len(shown) < 400


def test_a_short_outbreak_is_shown_whole():
    shown = words(datasets.load("influenza_boarding_school_1978")._repr_html_())
    assert "1978-01-27 298 1978-01-28" in shown
    assert "..." not in shown


def test_the_names_and_notes_of_an_outbreak_are_text():
    page = zoo.Outbreak(pd.DataFrame({MARKUP: [1, None]}), 10, notes=[MARKUP])._repr_html_()
    assert "<b>" not in page
    assert words(page).count(MARKUP) == 3
    assert "mathjax_ignore" in page


def test_events_list_their_times_up_to_a_limit():
    assert words(zoo.Events([3, 1.5], 9)._repr_html_()) == (
        "2 removal times, in a population of 9 1.5, 3"
    )
    assert "29, …, 970" in zoo.Events(np.arange(1000), 5000)._repr_html_()


def test_a_fit_gives_its_verdict_before_its_table():
    with pm.Model() as model:
        pm.Normal(MARKUP, 12_345, 1000)
    draws = np.random.default_rng(0).normal(12_345, 1, (2, 1000))
    posterior = xr.Dataset({MARKUP: (("chain", "draw"), draws)})
    fit = zoo.Fit(model, xr.DataTree.from_dict({"posterior": posterior}), seed=0)
    assert words(fit._repr_html_()).startswith("2 chains of 1,000 draws. No problems found.")
    assert f"{MARKUP} 12,345 " in words(fit._repr_html_())

    fit.problems = [f"Mend {MARKUP}."]
    assert f"1 problem: Mend {MARKUP}. mean sd" in words(fit._repr_html_())
    assert "<b>" not in fit._repr_html_()


def test_equations_read_as_in_a_textbook():
    shown = models.SIR._repr_latex_()
    assert r"\frac{dS}{dt} &= - \frac{\beta\,S\,I}{N} \\" in shown
    assert r"\frac{dI}{dt} &= \frac{\beta\,S\,I}{N} - \gamma\,I \\" in shown


@pytest.mark.parametrize(
    ("name", "spelled"),
    [
        ("local", r"\mathrm{local}"),
        ("latent_period", r"\mathrm{latent\_period}"),
        ("beta0", r"\beta_{\mathrm{0}}"),
        ("k_very_old", r"k_{\mathrm{very\_old}}"),
        ("lambda", r"\lambda"),
        ("x00001", r"x_{\mathrm{00001}}"),
    ],
)
def test_a_name_keeps_all_its_letters(name, spelled):
    assert rf"&= {spelled}\,A\end" in Compartments(Flow("A", "B", f"{name} * A"))._repr_latex_()


def test_a_diagram_spells_names_as_the_equations_do():
    figure = Compartments(Flow("A", "B", "clinical * A")).plot()
    assert r"$\mathrm{clinical}\,A$" in [text.get_text() for text in figure.axes[0].texts]


def test_a_sum_that_is_taken_away_is_bracketed():
    shown = Compartments(Flow("A", "B", "a * A + b"))._repr_latex_()
    assert r"\frac{dA}{dt} &= - \left(a\,A + b\right)" in shown


def test_a_notebook_shows_each_figure_once_and_in_order():
    sources = [
        "from zoo import models, plots\n"
        "def draw(width):\n"
        "    figure = plots.plot_final_size_distribution([0, 0.5, 0.5])\n"
        "    figure.set_figwidth(width)\n"
        "    return figure",
        "draw(3)",
        "draw(4);",
        "draw(5)\ndraw(6)\ndraw(7)",
        "kept = draw(8)",
        "kept",
    ]
    cells = [nbformat.v4.new_code_cell(source) for source in ["%matplotlib inline", *sources]]
    client = NotebookClient(nbformat.v4.new_notebook(cells=cells), kernel_name="python3")
    asyncio.run(client.async_execute())
    widths = [
        [re.search(r"size (\d)", x.data["text/plain"])[1] for x in cell.outputs]
        for cell in cells[2:]
    ]
    assert widths == [["3"], ["4"], ["5", "6", "7"], ["8"], ["8"]]


def test_a_progress_bar_wipes_out_no_warning():
    source = """
import time, warnings
from ipywidgets import Output
from zoo.progress import progress_bar

# A slow redraw, as on a busy machine.
clear = Output.clear_output
Output.clear_output = lambda self, **how: (clear(self, **how), time.sleep(0.3))
for bar in range(2):
    warnings.warn(f"before {bar}")
    with progress_bar(True, 10) as report:
        for step in range(10):
            warnings.warn(f"during {bar} {step}")
            report("Working", step)
            time.sleep(0.03)
"""
    cell = nbformat.v4.new_code_cell(source)
    notebook = nbformat.v4.new_notebook(cells=[cell])
    client = NotebookClient(notebook, kernel_name="python3", kernel_manager_class=WakefulManager)
    asyncio.run(client.async_execute())
    shown = re.findall(r"UserWarning: (before|during) \d", " ".join(warnings_in(cell.outputs)))
    assert shown == ["before", *["during"] * 10] * 2

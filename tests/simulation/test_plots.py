import matplotlib.pyplot as plt
import numpy as np
import pytest

import zoo
from tests.simulation.checks import RATES, START
from zoo import Compartments, Flow, catalogue, models, plots, theory


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def runs():
    return zoo.simulate(models.SIR, RATES, START, range(30), method="gillespie", runs=99, seed=1)


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def test_runs_are_drawn_as_medians_and_bands(runs):
    figure = plots.plot_runs(runs)
    assert legend(figure) == ["S", "I", "R", "50% of runs", "90% of runs"]
    assert figure.axes[0].lines[1].get_ydata() == pytest.approx(runs["I"].median("run").values)
    outer = figure.axes[0].collections[3].get_paths()[0].vertices[:, 1]
    assert outer.max() == pytest.approx(runs["I"].quantile(0.95, "run").max().item())


def test_one_run_has_no_bands_and_goes_into_the_given_axes(runs):
    figure, axes = plt.subplots()
    assert plots.plot_runs(runs.isel(run=0), "cases", ax=axes) is figure
    assert legend(figure) == ["cases"]
    assert axes.get_ylabel() == "People since the time before"


def test_the_phase_plane_draws_each_path(runs):
    lines = plots.plot_phase_plane(runs, "R", "I", paths=4).axes[0].lines
    assert len(lines) == 4 + 2
    assert np.array_equal(lines[3].get_xydata().T, [runs["R"][3], runs["I"][3]])


def test_both_peaks_of_a_final_size_are_shown_with_their_shares():
    chances = theory.final_size_distribution(1.5, 1000)
    figure = plots.plot_final_size_distribution(chances, observed=500)
    assert legend(figure) == ["Minor, up to 208: 67.4%", "Major: 32.6%", "Observed: 500"]
    assert "size 1 has probability 0.4" in figure.axes[0].get_title("left")


@pytest.mark.parametrize(("r0", "people"), [(0.5, 100), (0, 5), (2, 1)])
def test_a_single_peak_is_drawn_whole(r0, people):
    chances = theory.final_size_distribution(r0, people)
    axes = plots.plot_final_size_distribution(chances).axes[0]
    assert axes.get_legend() is None
    assert axes.get_ylim()[1] >= chances.max()


@pytest.mark.parametrize("name", catalogue.STRUCTURES)
def test_a_diagram_has_every_box_and_arrow_and_no_text_overlaps(name):
    declared = getattr(models, name)
    figure = declared.plot()
    figure.canvas.draw()
    axes = figure.axes[0]
    assert [text.get_text() for text in axes.texts][: len(declared.names)] == list(declared.names)
    assert len(axes.patches) == len(declared.flows)
    boxes = [text.get_window_extent() for text in axes.texts]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_a_diagram_takes_any_rate_and_keeps_the_order_written():
    rate = "max(0, expit(β_1 * t)) * min(X, 3)**2 * log(2 + sin(t)) * exp(-a__b)"
    figure = Compartments(Flow("X", "Y", rate), Flow("Y", "X", "omega * Y")).plot()
    figure.canvas.draw()
    assert figure.axes[0].texts[-1].get_text() == r"$\omega\,Y$"


def test_bad_input_to_plots_is_named(runs):
    with pytest.raises(zoo.InputError, match="Unknown variable 'E'"):
        plots.plot_runs(runs, ["E"])
    with pytest.raises(zoo.InputError, match="runs is a DataArray"):
        plots.plot_phase_plane(runs["I"])
    with pytest.raises(zoo.InputError, match="chance of each size"):
        plots.plot_final_size_distribution([3, 500, 612])

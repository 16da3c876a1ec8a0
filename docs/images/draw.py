"""Bring the gallery and the README's figures up to date: python docs/images/draw.py [NAME ...]

It runs the code under "A fit" on each model's page, which must set `fit`, `estimates` and `figure`.
Pictures go to docs/gallery/images, and text between the page's pairs of comment markers.
"""

import argparse
import ast
import contextlib
import importlib
import inspect
import io
import re
import tempfile
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import zoo
from zoo import catalogue, models, plots, theory
from zoo.results.description import Description

HERE = Path(__file__).parent
GALLERY = HERE.parent / "gallery"
WIDEST = 900  # pixels


def section(text, heading):
    return text.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]


def marked(part):
    return re.compile(rf"(<!-- {part}: .*? -->\n)(.*?)(<!-- end of {part} -->)", re.DOTALL)


def store(page, **parts):
    text = page.read_text()
    for part, new in parts.items():
        if not (found := marked(part).search(text)):
            raise SystemExit(f"{page} lacks the markers for its {part}. Copy them from ode.md.")
        text = f"{text[: found.end(1)]}\n{new}\n\n{text[found.start(3) :]}"
    page.write_text(text)


def source(name):
    """The factory's file without its docstrings, as a block of Markdown."""
    text = inspect.getsource(importlib.import_module(catalogue.entries()[name].module))
    lines = dict(enumerate(text.splitlines(), 1))
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Module | ast.FunctionDef) and ast.get_docstring(node):
            first, last = node.body[0].lineno, node.body[0].end_lineno
            for number in range(first, last + 1 + (lines.get(last + 1) == "")):
                del lines[number]
    return "\n".join(["```python", *lines.values(), "```"])


def run(page):
    """The names that the page's code sets."""
    blocks = re.findall(r"^```python\n(.*?)^```", section(page.read_text(), "A fit"), re.S | re.M)
    exec(compile("".join(blocks), page.name, "exec"), names := {})
    return names


def table(estimates):
    lines = ["| Estimate | Median | 90% interval | Bulk ESS | R-hat |", "| --- " * 5 + "|"]
    for name, row in estimates.iterrows():
        low, middle, high = (f"{row[x]:#.3g}".rstrip(".") for x in ("q5", "q50", "q95"))
        checks = f"{row['ess_bulk']:,.0f} | {row['r_hat']:.2f}"
        lines.append(f"| `{name}` | {middle} | {low} to {high} | {checks} |")
    return "\n".join(lines)


def listed(problems):
    if not problems:
        return "`fit.problems` is empty."
    texts = (textwrap.fill(f"{x.kind}: {x}", 80, break_on_hyphens=False) for x in problems)
    return "`fit.problems` reports:\n\n```text\n" + "\n\n".join(texts) + "\n```"


def save(figure, file, dpi=90):
    figure.savefig(full := io.BytesIO(), dpi=min(dpi, WIDEST / figure.get_figwidth()))
    # A palette keeps the file small.
    Image.open(full).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(
        file, optimize=True
    )


def shrink(figure):
    """Leave only the shapes in the first panel, since a thumbnail's words can't be read."""
    first, *others = figure.axes
    for each in (*others, *figure.legends, *figure.texts, *first.texts, first.get_legend()):
        if each:
            each.set_visible(False)
    for side in ("left", "center", "right"):
        first.set_title("", loc=side)
    figure.set_layout_engine("none")
    figure.set_size_inches(4, 2.4)
    first.set_position((0.02, 0.03, 0.96, 0.94))
    first.set_axis_off()
    return figure


def diagram(model):
    first, *rest = Description(model).family.compartments.flows
    if "intervention" in first.rate:  # written out, this rate makes the rest too small to read
        first = zoo.Flow(first.source, first.target, "beta * S * I / N")
    return zoo.Compartments(first, *rest).plot()


def refresh(page):
    """Store the page's results and pictures, and return its fit."""
    names, images = run(page), page.parent / "images"
    fit, figure = names["fit"], names["figure"]
    store(page, estimates=table(names["estimates"]), problems=listed(fit.problems))
    images.mkdir(exist_ok=True)
    save(figure, images / f"{page.stem}_fit.png")
    save(shrink(figure), images / f"{page.stem}_thumbnail.png", dpi=55)
    save(diagram(fit.model), images / f"{page.stem}_diagram.png")
    plt.close("all")
    return fit


def chance(_, axes):
    rates, start = {"beta": 0.4, "gamma": 0.2}, {"S": 199, "I": 1}
    runs = zoo.simulate(models.SIR, rates, start, range(81), method="gillespie", runs=500, seed=1)
    plots.plot_runs(runs, ["R"], paths=40, ax=axes[0])
    plots.plot_final_size_distribution(theory.final_size_distribution(2, 200), ax=axes[1])


def jefferson(fit, axes):
    fit.plot_fit(ax=axes[0])
    fit.plot_rt(ax=axes[1])


def school(_, axes):
    """From the README's own example."""
    readme, names = (HERE.parents[1] / "README.md").read_text(), {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec(re.search(r"^```python\n(.*?)^```", readme, re.S | re.M)[1], names)
    names["fit"].plot_forecast(7, ax=axes[0])
    names["fit"].plot_rt(ax=axes[1])
    axes[1].sharex(axes[0])


# The README's figures, each drawn along with a page, and most from that page's fit.
README = {
    "ode": ("school", school),
    "seird_intervention": ("kikwit", lambda fit, axes: fit.plot_forecast(28, ax=axes)),
    "gp_transmission": ("jefferson", jefferson),
    "removal_times": ("abakaliki", lambda fit, axes: fit.plot_infectious_periods(ax=axes)),
    "attack_rate": ("chance", chance),
}


def draw_for_readme(fit, name, draw):
    figure, axes = plt.subplots(2, figsize=(7, 5.2), layout="constrained")
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    draw(fit, axes)
    save(figure, HERE / f"{name}.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    everything = list(catalogue.entries())
    parser.add_argument("names", nargs="*", metavar="NAME", help="(default: every model)")
    parser.add_argument("--source-only", action="store_true", help="copy the source; fit nothing")
    given = parser.parse_args()
    if unknown := [name for name in given.names if name not in everything]:
        parser.error(f"there is no model called {unknown[0]}. Choose from {', '.join(everything)}")
    for name in given.names or everything:
        print(page := GALLERY / f"{name}.md", flush=True)
        store(page, source=source(name))
        if not given.source_only:
            fit = refresh(page)
            if name in README:
                draw_for_readme(fit, *README[name])


if __name__ == "__main__":
    plt.switch_backend("agg")
    warnings.simplefilter("always", zoo.ZooWarning)  # two pages may have the same problem
    main()

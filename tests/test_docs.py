"""The manual's examples run, and its lists agree with the code.

Examples run with short chains. With FULL_EXAMPLES=1 they run just as they are written.
"""

import doctest
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import zoo
import zoo.cli
from tests.evaluation.calibration.cases import approximate_cases, exact_cases
from tests.short_chains import FEWER_RUNS, SHORT, shorten
from zoo import catalogue, curves, datasets, models
from zoo.building.chosen import chosen_priors
from zoo.building.priors import DISTRIBUTIONS, Prior, read_prior
from zoo.building.specification import Specification
from zoo.cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = {str(page.relative_to(ROOT)): page.read_text() for page in ROOT.glob("docs/*.md")}
PAGES["README.md"] = (ROOT / "README.md").read_text()
APART = {"docs/architecture.md"}  # the guide needs a checkout of its own


def blocks(page):
    return re.findall(r"^```(python|sh|csv)\n(.*?)^```", PAGES[page], re.DOTALL | re.MULTILINE)


def commands(script):
    """The arguments of each `zoo` command. Lazy, since one may name the files of the last."""
    for line in script.replace("\\\n", "").splitlines():
        program, *words = shlex.split(line, comments=True)
        assert program == "zoo"
        if words[0] in ("fit", "compare") and not words[1].endswith(".nc"):
            words += [f"--{name}={x}" for name, x in SHORT.items()] + ["--cores=1"]
            words += ["--workers=1"] * ("--only" in words)
        if words[0] in ("backtest", "calibrate", "sequential", "situation"):
            options = SHORT | {"workers": 1} | (FEWER_RUNS if words[0] == "calibrate" else {})
            words += [f"--{name}={x}" for name, x in options.items()]
        yield [str(x) for word in words for x in (Path().glob(word) if "*" in word else [word])]


def quoted(text):
    return re.findall(r"`([^`]+)`", text)


def table(page, heading):
    """The rows of the table whose first line begins so, each cell as the names quoted in it."""
    lines = PAGES[page][PAGES[page].index(heading) :].partition("\n\n")[0].splitlines()
    return [[quoted(cell) for cell in line.split("|")[1:-1]] for line in lines[2:]]


@pytest.fixture
def short_chains(monkeypatch, page):
    # These would doubt what they work out from short chains.
    whole = ("comparison", "sensitivity", "households", "chain-sizes", "serosurveys")
    whole += ("individuals", "README")
    shorten(monkeypatch, single_fits=Path(page).stem not in whole)


@pytest.mark.usefixtures("short_chains")
@pytest.mark.parametrize("page", sorted(x for x in PAGES.keys() - APART if blocks(x)))
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(catalogue, "defined", dict(catalogue.defined))  # a page may define more
    names = {}
    for language, text in blocks(page):
        if language == "csv":
            before = PAGES[page].partition(text)[0]
            Path(re.findall(r"`(\w+\.csv)`", before)[-1]).write_text(text)
        elif language == "python":
            exec(compile(text, page, "exec"), names)
        else:
            for words in commands(text):
                assert main(words) == 0


def test_the_guide_adds_a_model_in_one_short_file(tmp_path):
    (_, source), (_, script), (_, checks) = blocks("docs/architecture.md")[:3]
    assert len(source.splitlines()) < 80
    assert not re.search(r"(from|import) zoo\.", source), "it needs more than the public API"
    shutil.copytree(ROOT / "models", tmp_path / "models")
    (tmp_path / "models" / "staged_sir_model.py").write_text(source)
    for unchanged in ("zoo", "datasets"):
        (tmp_path / unchanged).symlink_to(ROOT / unchanged)
    runs = [f"assert main({words}) == 0" for words in (["list"], *commands(script))]
    program = "\n".join(["from zoo.cli.main import main", *runs, checks])
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert re.search(r"staged_sir +SIR whose infectious period", done.stdout)
    assert (tmp_path / "staged" / "forecast.csv").stat().st_size


@pytest.mark.usefixtures("short_chains")
@pytest.mark.parametrize("page", ["docs/architecture.md"])
def test_the_guide_adds_a_process_with_public_names(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (_, source), (_, checks) = blocks(page)[3:]
    assert not re.search(r"(from|import) zoo\.", source), "it needs more than the public API"
    exec(source + checks, {})


@pytest.mark.parametrize("page", ["README.md", "docs/choosing.md"])
def test_every_model_is_in_the_table(page):
    listed = [name for row in table(page, "| Your data |") for name in row[1]]
    assert sorted(listed) == sorted(catalogue.entries())


def test_every_model_has_a_row_in_the_calibration():
    tables = {"| Model | Sampler |": exact_cases(), "| Model | N |": approximate_cases()}
    shown = {x: [row[0][0] for row in table("docs/calibration.md", x)] for x in tables}
    for heading, cases in tables.items():
        assert sorted(shown[heading]) == sorted(re.split("[:/]", name)[0] for name in cases)
    assert {name for names in shown.values() for name in names} == set(catalogue.entries())


def test_every_command_is_listed():
    listed = {row[0][0].split()[1] for row in table("docs/command-line.md", "| Command |")}
    modules = [found.name for found in pkgutil.iter_modules(zoo.cli.__path__)]
    names = (x.removesuffix("_command") for x in modules if x.endswith("_command"))
    assert listed == {name.replace("_", "-") for name in names}


def test_every_public_name_is_listed():
    page = PAGES["docs/api.md"]
    assert set(re.findall(r"`zoo\.(\w+)", page)) == set(zoo.__all__)
    for name in ("blocks", "curves", "datasets", "plots", "scores", "steps", "theory"):
        row = re.search(rf"\| `zoo\.{name}` \|(.*)", page)[1]
        assert set(re.findall(r"`(\w+)", row)) == set(getattr(zoo, name).__all__)
    on_a_fit = set(re.findall(r"`(\w+)", PAGES["docs/fits.md"]))
    assert {name for name in dir(zoo.Fit) if not name.startswith("_")} <= on_a_fit


def test_every_structure_is_listed_with_its_flows_and_priors():
    rows = {row[0][0]: row[1:] for row in table("docs/priors.md", "| Structure |")}
    assert tuple(rows) == catalogue.STRUCTURES
    priors = {row[0][0]: row[2][0] for row in table("docs/priors.md", "| Parameter | Meaning")}
    for name, listed in rows.items():
        declared = getattr(models, name)
        actual = declared.names, declared.flow_names, declared.parameters
        assert list(map(set, listed)) == list(map(set, actual))
        assert declared.priors == {x: priors[x] for x in declared.parameters}
    sentence = PAGES["docs/priors.md"].partition("The distributions are")[2].partition(".")[0]
    assert set(quoted(sentence)) == set(DISTRIBUTIONS)


def documented_example(factory):
    names = {}
    for example in doctest.DocTestParser().get_examples(getattr(models, factory).__doc__):
        exec(example.source, names)
    return names["model"]


def models_with_every_option():
    kikwit = datasets.load("ebola_kikwit_1995")
    cases = zoo.Outbreak(kikwit.frame[["cases"]], kikwit.population)
    abakaliki = datasets.load("smallpox_abakaliki_1967")
    eyam = datasets.load("plague_eyam_1666")
    sigma = zoo.Compartments(
        zoo.Flow("S", "I", "sigma * S * I / N", name="cases"),
        zoo.Flow("I", "R", "overdispersion * I"),
        priors={"sigma": 0.3, "overdispersion": 0.2},
    )
    for curve in (curves.Steps(changes=2), curves.Logistic(), curves.RandomWalk(), curves.Smooth()):
        yield "ode", models.ode(cases, priors={"beta": curve})
    for noise in ("negbin", "normal"):
        yield "ode", models.ode(cases, noise={"cases": noise})
        yield "ode", models.ode(cases, sigma, noise=noise)
    reporting = {"cases": zoo.Reporting(fraction="Beta(2, 2)", weekday=True)}
    yield "ode", models.ode(cases, reporting=reporting)
    vague = zoo.Delay("Gamma", mean="9 to 12", sd=4)
    yield "renewal", models.renewal(cases, vague, reporting={"cases": zoo.Reporting(delay=vague)})
    reports = Specification.of(documented_example("nowcast")).arguments["data"]
    yield "renewal", models.renewal(reports, "ebola")
    yield "seird_intervention", models.seird_intervention(kikwit)
    yield "removal_times", models.removal_times(abakaliki, until=60, first_infection="Normal(0, 1)")
    yield "gp_states", models.gp_states(eyam)
    survey = Specification.of(documented_example("catalytic")).arguments["data"]
    yield "catalytic", models.catalytic(survey, waning=True)


def test_every_variable_is_listed_with_its_default_prior():
    page = "docs/priors.md"
    shared = {
        name: row[column]
        for heading, names, column in (
            ("| Parameter | Meaning", 0, 2),
            ("| Variable | Meaning", 0, 2),
            ("| Curve |", 1, 2),
        )
        for row in table(page, heading)
        for name in row[names]
    }
    shared |= {name: [] for row in table(page, "| Variable | Is") for name in row[0]}
    own = {(a, b): row[3] for row in table(page, "| Model |") for a in row[0] for b in row[1]}
    observed = {row[0][0] for row in table(page, "| Observed variable |")}

    examples = [(name, documented_example(name)) for name in catalogue.entries()]
    met = set()
    for factory, model in (*examples, *models_with_every_option()):
        call = Specification.of(model)
        columns = set(getattr(call.arguments["data"], "frame", ()))
        assert {rv.name for rv in model.observed_RVs} <= observed | columns, factory
        for name in (x.name for x in (*model.free_RVs, *model.deterministics)):
            met.add(name)
            listed = own.get((factory, name), shared.get(name))
            assert listed is not None, f"{page} lacks {name}, of {factory}"
            given = name in (call.arguments["priors"] or {})
            if listed and listed[0].endswith(")") and not given:
                used = chosen_priors(model).used[name]
                for prior in used.values() if isinstance(used, dict) else [used]:
                    assert isinstance(prior, Prior)
                    assert prior == read_prior(name, listed[0]), (factory, name)
    assert met >= {name for _, name in own} | shared.keys() - {
        name for x in catalogue.STRUCTURES for name in getattr(models, x).parameters
    }

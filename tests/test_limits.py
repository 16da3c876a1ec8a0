"""Input past a limit is refused before the work starts, and the manual has the code's figures."""

import functools
import pkgutil
import re
from pathlib import Path

import pytest

import zoo
from tests.examples import school_model
from tests.school import school
from zoo import Compartments, Flow, InputError, curves, models, theory
from zoo.cli.main import main
from zoo.counts import LIMITS
from zoo.data.timeline import Timeline

BILLION = 10**9

# By how its row begins: a module of zoo and the names in it, or counts that a user gives.
FIGURES = {
    "A file,": "reading.limits MAX_BYTES",
    "A table": "reading.limits MAX_ROWS MAX_COLUMNS MAX_CELLS",
    "The span": "reading.xlsx _SMALL_SHEET _EMPTIEST",
    "Rows counted": "reading.limits MAX_PERIODS",
    "Periods from": "data.timeline MAX_SPANS",
    "Rows made": "data.row_lengths MAX_BINS",
    "Groups in": "data.panel MAX_GROUPS",
    "Stages of": "dynamics.stages MAX_STAGES",
    "Levels ×": "dynamics.strata MAX_SIZE",
    "Rows of a contact": "dynamics.strata MAX_MATRIX",
    "Compartments of all": "dynamics.expanded MAX_WRITTEN_OUT",
    "A campaign": "results.vaccination MAX_ROWS",
    "Sets of levels": "results.scenario_targets MAX_CUTS",
    "A generation time": "building.delays_forms LONGEST_DELAY",
    "Rows × delays": "data.delay_counts MAX_CELLS",
    "`autoregression`": "processes.autoregression.blocks MAX_ROWS MAX_SERIES",
    "Values in a `history`": "processes.autoregression.season MAX_HISTORY_CELLS",
    "The `horizon` of": "forecasting.default MAX_HORIZON",
    "Models in": "scores.pairwise MAX_MODELS",
    "Targets in": "cli.score_job MAX_TARGETS",
    "Days from the last count": "evaluation.hub_tasks MAX_DAYS_BEHIND",
    "`renewal`": "processes.renewal.equation MAX_DAYS",
    "`cori`": "processes.cori.blocks MAX_CELLS _PARTS",
    "`nowcast`": "processes.nowcast.checks MAX_DELAY MAX_WINDOW",
    "Lines of a table": "processes.delay.tables MAX_PAIRS",
    "`severity`": "processes.severity.blocks MAX_CELLS",
    "Rows kept by": "reading.typed_table MAX_ROWS",
    "Members of": "processes.households.kernel MAX_SIZE",
    "`households`": "processes.households.tables MAX_ROWS MAX_HOUSEHOLDS MAX_KINDS",
    "Ratios for": "processes.households.covariates MAX_RATIOS",
    "One chain": "processes.chain_sizes.tables LARGEST MAX_INDEX_CASES",
    "`chain_sizes`": "processes.chain_sizes.tables MAX_ROWS MAX_CHAINS MAX_KINDS",
    "`catalytic`": "processes.catalytic.tables MAX_ROWS MAX_TESTED MAX_AGES; "
    "processes.catalytic.blocks MAX_BREAKS",
    "`individual`": "processes.individual.people MAX_PEOPLE MAX_CASES; "
    "processes.individual.routes MAX_ROUTES MAX_CONTACTS",
    "The text": "dynamics.expressions _MAX_LENGTH",
    "A number": "dynamics.complexity MAX_NUMBER",
    "Powers": "dynamics.complexity MAX_EXPONENT MAX_POWERS",
    "Nesting": "dynamics.complexity MAX_PARTS MAX_PARTS MAX_CHOICES",
    "Terms": "dynamics.complexity MAX_TERMS MAX_EXPANDED",
    "`Steps": "counts changes",
    "Steps of a `RandomWalk`": "curves.random_walk _MAX_STEPS",
    "Sines": "curves.smooth _MAX_SINES",
    "`chains` ×": "counts MAX_DRAWS",
    "`chains` |": "counts chains",
    "Numbers in a fit": "inference.choice MAX_NUMBERS",
    "`cores`": "counts cores",
    "`cores`, `workers`": "counts workers",
    "`sweeps`": "counts sweeps",
    "Steps of one ODE": "solvers.ode_kernel BASE_STEPS STEPS_PER_SPAN",
    "Steps of one solve": "processes.kalman.kernel BASE_STEPS STEPS_PER_SPAN",
    "`removal_times`": "processes.removal_times.window MAX_INFECTED MAX_ROWS",
    "`markov_counts`": "processes.markov_sir.census MAX_STATES",
    "One exact": "processes.markov_sir.forward_kernel MAX_TERMS MAX_WORK",
    "`attack_rate`": "processes.markov_sir.attack_rate MAX_CASES",
    "`gp_states`": "processes.gp_states.choice MAX_STATES",
    "One run": "processes.particle.blocks _LIMIT _MAX_STORED",
    "`substeps`": "counts substeps",
    "Groups of a panel": "processes.separate MAX_GROUPS",
    "`kalman` with stages": "processes.kalman.checks MAX_FILTERED",
    "`particle` or `diffusion_bridge` with strata": "processes.particle.blocks MAX_IN_A_PARTICLE",
    "Panels in the plot": "plots.past_forecasts MAX_PANELS",
    "A forecast": "data.timeline MAX_SPANS; results.forecast MAX_FORECAST_CELLS",
    "A final size": "results.final_size _MAX_ROWS _MAX_CELLS _SCOUTED_ROWS",
    "A what-if": "results.forecast MAX_FORECAST_CELLS; results.counterfactual MAX_ROWS_TO_END",
    "A backtest": "evaluation.backtests.origins MAX_HORIZON",
    "The search for a peak": "results.quantities _MAX_ROWS",
    "Estimates or": "plots.sensitivity MAX_ESTIMATES",
    "Units of time": "data.timeline MAX_SPANS",
    "A calibration": "counts runs; evaluation.calibration.simulating _MAX_TRIES",
    "A hub": "evaluation.hub_tasks MAX_BYTES",
    "`times`": "counts MAX_TIMES",
    "The result": "simulation.inputs MAX_BYTES",
    "People": "simulation.inputs MAX_PEOPLE",
    "Gillespie": "simulation.batches MAX_EVENTS",
    "Steps of a simulation": "simulation.simulator MAX_STEPS_A_RUN MAX_STEPS",
    "`theory.forward`": "theory.kolmogorov MAX_STATES MAX_WORK",
    "Compartments over": "theory.level_r0 MAX_COMPARTMENTS; theory.peaks MAX_COMPARTMENTS; "
    "theory.steady_states MAX_COMPARTMENTS; theory.kolmogorov MAX_COMPARTMENTS; "
    "theory.gaussian MAX_LNA MAX_OTHER",
    "Panels of": "plots.grid MAX_PANELS",
    "Evaluations": "theory.integration _MAX_EVALUATIONS",
    "`theory.final_size_distribution`": "theory.sizes MAX_POPULATION",
}


def test_the_table_has_the_figures_of_the_code():
    page = (Path(__file__).parents[1] / "docs" / "limits.md").read_text(encoding="utf-8")
    rows, checked = re.findall(r"^\| (.*)", page, re.MULTILINE)[2:], set()
    for start, places in FIGURES.items():
        (row,) = [x for x in rows if x.startswith(start)]
        written = re.findall(r"\b\d[\d,e]*", row.split("|")[1])
        assert [float(x.replace(",", "")) for x in written] == [
            LIMITS[name][0] if name in LIMITS else pkgutil.resolve_name(f"zoo.{module}:{name}")
            for module, *names in map(str.split, places.split(";"))
            for name in names
        ], row
        checked.add(row)
    assert checked == set(rows)


def ode(**options):
    return models.ode(school(), initial={"I": 1}, **options)


simulate = functools.partial(zoo.simulate, models.SIR, {"beta": 1, "gamma": 1}, {"S": 9, "I": 1})
CALLS = {
    "draws": lambda n: zoo.fit(school_model(), draws=n),
    "tune": lambda n: zoo.fit(school_model(), tune=n),
    "chains": lambda n: zoo.fit(school_model(), chains=n),
    "cores": lambda n: zoo.fit(school_model(), cores=n),
    "draws of many": lambda n: zoo.fit_many({"a": school_model}, draws=n),
    "workers": lambda n: zoo.fit_many({"a": school_model}, workers=n),
    "runs of a calibration": lambda n: zoo.calibrate(school_model, school(), runs=n),
    "origins": lambda n: zoo.backtest(school_model, school(), origins=n, horizon=1),
    "horizon": lambda n: zoo.backtest(school_model, school(), origins=1, horizon=n),
    "sweeps": lambda n: zoo.steps.RandomWalk(sweeps=n, model=school_model()),
    "particles": lambda n: models.particle(school(), initial={"I": 1}, particles=n),
    "substeps": lambda n: models.diffusion_bridge(school(), initial={"I": 1}, substeps=n),
    "changes": lambda n: ode(priors={"beta": curves.Steps(changes=n)}),
    "runs": lambda n: simulate([1], runs=n),
    "cores of a simulation": lambda n: simulate([1], cores=n),
    "times": lambda n: simulate(range(n)),
    "population": lambda n: theory.final_size_distribution(2, n),
}


@pytest.mark.parametrize("count", [BILLION, 10**400], ids=["a billion", "past any float"])
@pytest.mark.parametrize("name", CALLS)
def test_a_vast_count_is_refused(name, count):
    with pytest.raises(InputError, match=name.split()[0]):
        CALLS[name](count)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: zoo.Events([1, 9], 20).binned(1e-9), "over 1,000,000 rows"),
        (lambda: Timeline.of(school()).future("9" * 400 + "d"), "horizon is"),
        (lambda: ode(observe={"I": "(S+I+R+N)**99"}), "multiplied out"),
        (lambda: zoo.fit(school_model(), draws=10**6, chains=100), "make 100,100,000"),
        (lambda: zoo.fit(ode(time_zero="1970-01-01"), draws=10**5), "Each draw of this model"),
        (lambda: ode(priors={"beta": curves.RandomWalk(every=1e-9)}), "100,000 steps"),
        (lambda: zoo.backtest(ode, school(), origins=["1978-01-29"], horizon=10**5), "2,000 rows"),
    ],
)
def test_what_is_vast_only_in_all_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    "words",
    [
        "fit --draws",
        "fit --tune",
        "fit --chains",
        "fit --cores",
        "fit --horizon",
        "calibrate --runs",
        "backtest --origins 2 --horizon 1 --workers",
    ],
)
def test_the_command_line_refuses_a_vast_count(words, tmp_path, capsys):
    command, *flags = words.split()
    given = ["ode", "influenza_boarding_school_1978", "--out", str(tmp_path / "out")]
    assert main([command, *given, *flags, str(BILLION)]) != 0
    assert re.search(f"{flags[-1][2:]} is '?1,?000,?000,?000", capsys.readouterr().err)


@pytest.mark.parametrize(
    "rate",
    [
        "((((9*S)**99)**99)**99)**99*I",
        "((((9+I)**99)**99)**99)**99",
        "((I+1+1/1e200)**99)**99",
        "((9**99)**99)**99*I",
        "9**9**9*I",
        "2**2**2**2**2**2**2**I",
        "(9*S)**(a+1e200)",
        "(9*S)**((I+99)**99)",
        "exp(exp(exp(exp(99))))",
        "exp(exp(I+1e9))",
        "exp(1e200*log(9*S))",
        "sin(exp(I+1e9))",
        "(a+b+c+d+e+f)**99",
        "1e299*1e299*I",
        "*".join(f"(a{i}+b{i})" for i in range(25)),
        "*".join(f"sin({i}*I)" for i in range(1, 300)),
        "sin(" * 150 + "I" + ")" * 150,
        "min(" + ",".join(f"a{i}" for i in range(500)) + ")",
    ],
    ids=lambda rate: rate[:30],
)
def test_a_rate_that_blows_up_is_refused(rate):
    with pytest.raises(InputError, match="Write it more simply"):
        Flow("S", "I", rate)


@pytest.mark.parametrize(
    ("factor", "at_zero"),
    [
        ("exp(a * exp(-(t - 2000)**2 / 50))", 1),
        ("exp(-exp(-a * (t - 1000)))", 0),
        ("(1 + a)**(t - 400)", 2.0**-400),
        ("exp(-(log(t + 1) - 3)**2 / 9)", 0.36787944),
        ("(1 - (I + R) / N)**100", 1),
        ("*".join(f"(1 - a * expit(t - {i}00))" for i in range(1, 11)), 1),
    ],
)
def test_a_long_rate_that_is_meant_is_taken(factor, at_zero):
    value = Flow("S", "I", factor).expression.subs({"a": 1.0, "t": 0, "I": 0, "R": 0})
    assert float(value) == pytest.approx(at_zero, abs=1e-200, rel=1e-7)


def test_r0_needs_no_rate_multiplied_out():
    sir = Compartments(models.SIR.flows[0], Flow("I", "R", "(a + b + c + d)**99 * I"))
    assert str(theory.r0(sir)) == "beta/(a + b + c + d)**99"
    born = Compartments(*models.SIR.flows, Flow(None, "S", "(a + b + c + d)**99"))
    with pytest.raises(InputError, match="multiplied out"):
        theory.r0(born)

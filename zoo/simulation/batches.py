"""Many runs at once, each with its own initial state, parameters and random stream.

The arrays are those of `zoo.solvers.ode.solve_many`. `initial` is (run, compartment) at
`edges[0]`, `knots` is (run, knot), and `pieces` is (run, knot + 1, p), where p is the parameters
followed by the population. The results are states (run, edge, compartment) and flows (run, span,
flow). A run that met a negative or infinite rate is NaN throughout.

A run's stream depends only on the generator and the run's position. So more runs, more cores or
later edges change nothing already drawn, and two scenarios agree up to the span where they part.
"""

import ctypes
import functools
import itertools
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from numpy.typing import NDArray

from zoo.arrays import Floats, Integers
from zoo.compile.codegen import symbol_slots
from zoo.compile.kernels import Kernels
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expressions import TIME, Expression
from zoo.errors import InputError, positive_number
from zoo.simulation import runs_kernel
from zoo.simulation.amounts_kernel import BAD_RATE
from zoo.solvers.ode import kernel_arrays

FIXED_STEP = ("euler", "heun", "rk4")
STOCHASTIC = {
    "gillespie": runs_kernel.GILLESPIE,
    "chain_binomial": runs_kernel.CHAIN_BINOMIAL,
    "sde": runs_kernel.SDE,
}
WHOLE_PEOPLE = ("gillespie", "chain_binomial")
MAX_EVENTS = 1e10
_STATE_WORDS = 4
_BLOCKS_PER_CORE = 8  # so that cores finish together, and Ctrl-C is soon heard


def gillespie_many(
    compartments: Compartments,
    initial: Floats,
    pieces: Floats,
    knots: Floats,
    edges: Floats,
    rng: np.random.Generator,
    max_events: float = MAX_EVENTS,
) -> tuple[Floats, Floats]:
    """Exact runs from whole numbers of people. One that passes `max_events` is NaN."""
    return run_many("gillespie", compartments, initial, pieces, knots, edges, max_events, rng)[:2]


def run_many(
    method: str,
    compartments: Compartments,
    initial: Floats,
    pieces: Floats,
    knots: Floats,
    edges: Floats,
    setting: float,
    rng: np.random.Generator,
    cores: int | None = None,
) -> tuple[Floats, Floats, Integers]:
    """States, flows and each run's outcome. `setting` is the step, or Gillespie's most events."""
    initial, pieces, knots, edges = kernel_arrays(compartments, initial, pieces, knots, edges)
    if method in WHOLE_PEOPLE and (initial > np.floor(initial)).any():
        raise InputError(f"{method} counts whole people. Round the initial state, or use sde.")
    setting = positive_number("max_events" if method == "gillespie" else "step", setting)
    extra = f"\nMETHOD = {STOCHASTIC.get(method, runs_kernel.FIXED_STEP)}\n"
    if method == "gillespie" and compartments.depends_on_time:
        extra += bounds_source(compartments)
    run_block = Kernels.of(runs_kernel.__name__, compartments, extra).load().run_block
    scheme = 0 if method in STOCHASTIC else FIXED_STEP.index(method)

    runs = len(initial)
    seeds = rng.integers(2**64, size=(runs, _STATE_WORDS), dtype=np.uint64)
    states = np.empty((runs, len(edges), len(compartments.names)))
    flows = np.zeros((runs, len(edges) - 1, len(compartments.flows)))
    outcomes = np.empty(runs, np.int64)

    def fill(ends: tuple[int, int]) -> None:
        block = slice(*ends)
        given = (initial[block], pieces[block], knots[block], edges, setting, scheme, seeds[block])
        run_block(*given, *resettable_generator(), states[block], flows[block], outcomes[block])

    cores = cores or numba.config.NUMBA_NUM_THREADS
    cuts = np.linspace(0, runs, min(runs, _BLOCKS_PER_CORE * cores) + 1).astype(int)
    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(fill, itertools.pairwise(cuts)))
    failed = outcomes >= BAD_RATE
    states[failed] = flows[failed] = np.nan
    return states, flows, outcomes


@functools.cache
def bounds_source(compartments: Compartments) -> str:
    """The source of `intervals.rate_bounds` for this declaration."""
    slots = symbol_slots(compartments)

    def code(expression: Expression) -> str:
        if expression == TIME:
            return "(t, end)"
        if expression.is_Symbol or expression.is_number:
            value = slots.get(expression) or repr(float(expression))
            return f"({value}, {value})"
        function = f"_intervals.of_{type(expression).__name__.lower()}"
        first, *rest = map(code, expression.args)
        if not rest:
            return f"{function}({first})"
        return functools.reduce(lambda left, right: f"{function}({left}, {right})", rest, first)

    lines = [
        f"    lows[{i}], highs[{i}] = {code(flow.expression)}\n"
        for i, flow in enumerate(compartments.flows)
    ]
    start = "\nimport zoo.simulation.intervals as _intervals\n\n@_inlined\n"
    return f"{start}def rate_bounds(t, end, x, p, lows, highs):\n{''.join(lines)}"


def resettable_generator() -> tuple[np.random.Generator, NDArray[np.uint64]]:
    """A generator and a view of its state, through which a kernel starts each run's stream.

    Making a generator for each run and handing it to numba would cost more than a small outbreak.
    """
    bits = np.random.SFC64(0)
    state = np.ctypeslib.as_array(
        (ctypes.c_uint64 * _STATE_WORDS).from_address(bits.ctypes.state_address)
    )
    if not np.array_equal(state, bits.state["state"]["state"]):
        raise RuntimeError(f"NumPy {np.__version__} keeps SFC64's state in an unknown layout.")
    return np.random.Generator(bits), state

"""The catalogue of compartment structures. Default priors suit rates per day."""

from zoo import Compartments, Flow

_CONTACT = "beta * S * I / N"
_CASES = Flow("S", "I", _CONTACT, name="cases")
_INFECTIONS = Flow("S", "E", _CONTACT, name="infections")
_ONSETS = Flow("E", "I", "alpha * E", name="cases")
_REMOVALS = Flow("I", "R", "gamma * I", name="removals")
_OUTCOMES = (
    Flow("I", "R", "gamma * I", name="recoveries"),
    Flow("I", "D", "mu * I", name="deaths"),
)

_RATES = {"beta": "LogNormal(-1, 1)", "gamma": "LogNormal(-1.5, 1)"}
_LATENCY = {"alpha": "LogNormal(-1.5, 0.75)"}
_FATALITY = {"mu": "LogNormal(-3.5, 1.5)"}
_TURNOVER = {"m": "LogNormal(-10.15, 0.3)"}  # a life of about 70 years


def _natural_deaths(*names: str) -> list[Flow]:
    return [Flow(name, None, f"m * {name}") for name in names]


SIR = Compartments(_CASES, _REMOVALS, priors=_RATES)

# Recovery gives no immunity.
SIS = Compartments(_CASES, Flow("I", "S", "gamma * I", name="recoveries"), priors=_RATES)

# Immunity wanes at rate omega.
SIRS = Compartments(
    _CASES,
    _REMOVALS,
    Flow("R", "S", "omega * R", name="waning"),
    priors=_RATES | {"omega": "LogNormal(-4.5, 1.5)"},
)

# Babies are born with their mothers' immunity, and lose it at rate delta.
MSIR = Compartments(
    Flow(None, "M", "m * N", name="births"),
    Flow("M", "S", "delta * M", name="waning"),
    _CASES,
    _REMOVALS,
    *_natural_deaths("M", "S", "I", "R"),
    priors=_RATES | _TURNOVER | {"delta": "LogNormal(-5, 0.5)"},
)

# The infectious recover at rate gamma and die at rate mu.
SIRD = Compartments(_CASES, *_OUTCOMES, priors=_RATES | _FATALITY)

# The exposed become infectious, and count as cases, at rate alpha.
SEIR = Compartments(_INFECTIONS, _ONSETS, _REMOVALS, priors=_RATES | _LATENCY)

SEIRD = Compartments(_INFECTIONS, _ONSETS, *_OUTCOMES, priors=_RATES | _LATENCY | _FATALITY)

# The asymptomatic are kappa times as infectious. They fall ill at rate alpha, or recover unseen.
SAIR = Compartments(
    Flow("S", "A", "beta * S * (I + kappa * A) / N", name="infections"),
    Flow("A", "I", "alpha * A", name="cases"),
    Flow("A", "R", "gamma * A", name="unseen_recoveries"),
    _REMOVALS,
    priors=_RATES | _LATENCY | {"kappa": "Beta(2, 2)"},
)

# SIR with births and deaths at rate m, and a share `coverage` of babies vaccinated.
SIRV = Compartments(
    Flow(None, "S", "(1 - coverage) * m * N", name="births"),
    _CASES,
    _REMOVALS,
    Flow(None, "V", "coverage * m * N", name="vaccinations"),
    *_natural_deaths("S", "I", "R", "V"),
    priors=_RATES | _TURNOVER | {"coverage": "Beta(2, 2)"},
)

"""What can be known of a disease without simulating it."""

from zoo.theory.gaussian import moments
from zoo.theory.kolmogorov import forward
from zoo.theory.level_shares import final_shares
from zoo.theory.peaks import peak
from zoo.theory.sizes import final_size, final_size_distribution, r0_from_final_size
from zoo.theory.steady_states import equilibria
from zoo.theory.thresholds import extinction_probability, herd_immunity, outbreak_probability, r0

__all__ = [
    "equilibria",
    "extinction_probability",
    "final_shares",
    "final_size",
    "final_size_distribution",
    "forward",
    "herd_immunity",
    "moments",
    "outbreak_probability",
    "peak",
    "r0",
    "r0_from_final_size",
]

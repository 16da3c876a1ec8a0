"""What may be wrong with a fit to the sizes of chains."""

import numpy as np
import pandas as pd
from scipy.special import kl_div

from zoo.problem import Problem
from zoo.processes.chain_sizes.design import Design
from zoo.processes.chain_sizes.sizes import Branching

_SURPRISING = 0.01
_MATERIAL = 0.1  # a share of the cases
_OUTBREAK = 100  # cases, by which a chain has usually met control or immunity


def ending_problems(table: pd.DataFrame) -> list[Problem]:
    """The model can explain the end of a large chain only by an R0 near 1."""
    ended = table[table["finished"] == 1]
    if ended.empty:
        text = (
            "No chain has finished, so the data give only a lower limit for R0, and the prior sets "
            "the rest. Add the chains that died out, or fit the counts over time with "
            "models.renewal."
        )
        return [Problem(text, "prior")]
    largest = ended.loc[ended["size"].idxmax()]
    size, cases = int(largest["size"]), int(ended["size"] @ ended["chains"])
    if size < _OUTBREAK * largest["index_cases"] or 2 * size <= cases:
        return []
    text = (
        f"One chain has {size:,} of the {cases:,} cases in finished chains. The model takes it to "
        "have died out by chance, which holds R0 close to 1. If it is still going, or if control "
        "or immunity ended it, R0 may be much higher: write no under finished for that chain."
    )
    return [Problem(text, "data")]


def stopping_problems(table: pd.DataFrame) -> list[Problem]:
    """To count a chain as at least its size is exact if all were followed to one set size."""
    going = table[table["finished"] == 0]
    share = going["size"] @ going["chains"] / (table["size"] @ table["chains"])
    if share < _MATERIAL or going["size"].min() == table["size"].max():
        return []
    text = (
        f"Unfinished chains have {share:.0%} of the cases, and each is taken to be at least its "
        "size. If they are unfinished because the study ended, that tends to make R0 too high. To "
        "check, fit only the chains that began early, whatever became of them."
    )
    return [Problem(text, "approximation")]


def misfit_problems(design: Design, process: Branching, rng: np.random.Generator) -> list[Problem]:
    """The chains in each class of size, against those of new studies of the same design."""
    seen, (expected, drawn) = design.counts, design.predict(process, rng)
    usual, empty = expected.mean(axis=0), int(np.argmax(seen > 0))
    # Each class's part of the deviance, which is halved here.
    gaps = kl_div(seen, usual)
    worst = int(gaps.argmax())
    is_poor = (kl_div(drawn, expected).sum(axis=1) >= gaps.sum() - 1e-9).mean() < _SURPRISING
    if (drawn[:, :empty].sum(axis=1) == 0).mean() < _SURPRISING or (is_poor and worst < empty):
        least = design.kinds["size"].min()
        text = (
            f"No chain has fewer than {least} cases, though the fit expects about "
            f"{usual[:empty].sum():.0f} such chains. If they were not recorded, R0 and k are too "
            f"high. Give smallest={least}."
        )
        return [Problem(text, "data")]
    larger = design.larger_chains(process)
    if design.kinds["finished"].all() and np.exp(-larger).mean() < _SURPRISING:
        text = (
            f"No chain has more than {design.kinds['size'].max():,} cases, though the fit expects "
            f"about {larger.mean():.0f} larger ones. If chains that were still going have been "
            "left out, R0 is far too low. Add them, with no under finished."
        )
        return [Problem(text, "data")]
    if not is_poor:
        return []
    low, high = np.quantile(drawn[:, worst], [0.05, 0.95])
    remedies = ["If settings or periods differ, fit each apart."]
    if process.detection is None:
        remedies.insert(0, "If small chains are often missed, give detection.")
    if design.kinds["finished"].all():
        remedies.insert(0, "If any chains were left out because they were still going, add them.")
    if not np.ptp(process.k):
        remedies.insert(0, "Estimate k, which is fixed here.")
    text = (
        f"The fit does not reproduce the sizes of the chains. There are {seen[worst]:,.0f} of size "
        f"{design.labels[worst]}, where it expects {low:,.0f} to {high:,.0f}. {' '.join(remedies)}"
    )
    return [Problem(text, "misfit")]

"""The arguments that say what to estimate, for commands that set several fits side by side."""

import argparse
from collections.abc import Callable, Iterable
from typing import Any

from zoo.cli.options import literal, names_in


def add_quantity_arguments(parser: argparse.ArgumentParser, counted: str) -> None:
    """`counted` says what the final size counts by default."""
    add = parser.add_argument_group("what to estimate").add_argument
    add(
        "--quantities",
        metavar="NAMES",
        help="separated by commas: R0, Rt, infectious_period, latent_period, infected, peak, "
        "peak_time, final_size, or parameters",
    )
    add("--until", metavar="DATE", help="when the final size and the search for the peak stop")
    add_final_size(add, counted)


def add_final_size(add: Callable[..., Any], counted: str) -> None:
    add(
        "--final-size",
        choices=("infections", "reports"),
        help=f"what the final size counts (default: {counted})",
    )


def quantity_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those that were given, as keywords of `zoo.agreement` or `zoo.sequential`."""
    given = {
        "quantities": None if arguments.quantities is None else names_in(arguments.quantities),
        "of": arguments.final_size,
        "until": None if arguments.until is None else literal(arguments.until),
    }
    return {key: x for key, x in given.items() if x is not None}


def check_quantities(
    asking: dict[str, Any], data: Any, models: Iterable[Callable[[], Any]]
) -> None:
    """Before any sampling."""
    from zoo.results.quantities import quantity_names, require_quantities, require_until

    require_quantities(quantity_names(asking.get("quantities"), asking.get("of")), models)
    require_until(data, asking.get("until"))

"""Simulate data like a given outbreak's, from a model and values of its parameters.

example:
  zoo simulate-data ode influenza_boarding_school_1978 --set initial.I=1 \\
      --value beta=1.5 --value gamma=0.5 --seed 1 --out simulated

DATA only says what the simulated data are to be like: their rows, columns, blanks and population.
A parameter with no --value is drawn from its prior. It writes data.csv, which 'zoo fit' reads,
truth.csv with the value of every parameter, and data.png if the data are not a study's table.
"""

import argparse
from typing import Any

from zoo.cli import model_options
from zoo.cli.messages import say
from zoo.cli.options import add_out, literal, output_folder, pairs
from zoo.cli.sampling_options import seed_of
from zoo.errors import InputError, whole_number
from zoo.words import listed

_FILES = ("data.csv", "truth.csv", "data.png")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model_options.add_model_and_data(parser)
    add = parser.add_argument_group("the simulation").add_argument
    add("--value", metavar="NAME=NUMBER", action="append", help="a parameter's true value")
    add(
        "--at-least",
        type=int,
        metavar="N",
        help="simulate again until some column adds up to this, to pass over early extinctions",
    )
    model_options.add_simulator(add)
    add("--seed", type=int, help="gives the same data again (default: random, and printed)")
    add_out(add, "simulated")


def run(arguments: argparse.Namespace) -> None:
    folder = output_folder(arguments.out, arguments.data)
    values = {name: literal(text) for name, text in pairs("--value", arguments.value).items()}
    least = None if arguments.at_least is None else whole_number("--at-least", arguments.at_least)
    loaded, call = model_options.data_and_call(arguments)
    seed = seed_of(arguments)

    import pandas as pd

    from zoo.cli.data_tables import written_table
    from zoo.cli.pages import write_plot
    from zoo.evaluation.simulated_data import simulate_data
    from zoo.plots.simulated_data import plot_simulated

    say(*loaded.notes)
    with folder.writing("simulate-data", _FILES) as files:
        model = call.build(loaded.data)
        fake = simulate_data(
            model,
            values,
            seed=seed,
            condition=None if least is None else lambda data: _size(data) >= least,
            simulator=arguments.simulator,
        )
        if isinstance(fake, dict):
            raise InputError(
                f"{call.factory} has several sets of data, which one table can't hold. Use "
                "zoo.simulate_data in Python."
            )
        if is_table := isinstance(fake, pd.DataFrame):
            table = fake.set_index(fake.columns[0])
            about = f"A table of {len(fake):,} rows"
            values, notes = fake.attrs["truth"], fake.attrs["notes"]
        else:
            table, about = written_table(fake), repr(fake)
            values, notes = fake.truth, getattr(fake, "notes", ())
            write_plot(files, "data", plot_simulated(fake, loaded.data))
        truth = pd.DataFrame({"value": _by_element(values, model)}).rename_axis("parameter")
        files.write("data.csv", table.convert_dtypes())
        files.write("truth.csv", truth)
    print(f"{about}, from seed {seed}", *notes, "", sep="\n")
    print(truth.rename_axis(None).to_string(float_format="{:.4g}".format, max_rows=30))
    print(f"\nWrote {listed(_FILES[:2] if is_table else _FILES)} to {folder.path}")


def _size(data: Any) -> float:
    if hasattr(data, "columns"):  # a study's table
        if "case" not in data:
            raise InputError("This study has no early extinction to pass over. Drop --at-least.")
        return float(data["case"].sum())
    return float(data.frame.sum().max() if hasattr(data, "frame") else len(data))


def _by_element(truth: dict[str, Any], model: Any) -> dict[str, float]:
    """An element is named by its level where it has one, and otherwise by its position."""
    import numpy as np
    import pandas as pd

    from zoo.building.attaching import family_of
    from zoo.data.levels import indexed
    from zoo.dynamics.expanded import levels_of

    family = family_of(model)
    levels = levels_of(family.compartments) if family else None
    coords, found = levels.coords if levels else {}, dict[str, float]()
    for name, value in truth.items():
        if not levels and isinstance(value, pd.Series):
            found |= {indexed(name, label): float(value[label]) for label in value.index}
            continue
        dims = model.named_vars_to_dims.get(name) or [None] * np.ndim(value)
        for place, x in np.ndenumerate(np.asarray(value)):
            own = [coords[d][i] if d in coords else i for d, i in zip(dims, place, strict=True)]
            found[f"{name}[{', '.join(map(str, own))}]" if own else name] = float(x)
    return found

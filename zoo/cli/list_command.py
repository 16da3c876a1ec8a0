"""List the models, compartment structures, generation times and bundled data."""

import argparse

from zoo import catalogue, datasets
from zoo.building.delays_published import published


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--credits", action="store_true", help="add each data set's source")


def run(arguments: argparse.Namespace) -> None:
    print("Models")
    for name, entry in catalogue.entries().items():
        print(f"  {name:20} {entry.summary}")
    print(f"\nCompartments\n  {', '.join(catalogue.STRUCTURES)}\n\nGeneration times")
    for name, time in published().items():
        print(f"  {name:20} {time}")
    for heading, kind in ("Data", "outbreaks"), ("Studies", "studies"):
        print(f"\n{heading}")
        for name in datasets.names(kind):
            about = datasets.describe(name)
            print(f"  {name:32} {about['title']}")
            if arguments.credits:
                print(f"      {about['credit']}\n      {about['caveats']}")

"""List the models, compartment structures and bundled data."""

import argparse

from zoo import catalogue, datasets


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--credits", action="store_true", help="add each data set's source")


def run(arguments: argparse.Namespace) -> None:
    print("Models")
    for name, entry in catalogue.entries().items():
        print(f"  {name:20} {entry.summary}")
    print(f"\nCompartments\n  {', '.join(catalogue.STRUCTURES)}\n\nData")
    for name in datasets.names():
        about = datasets.describe(name)
        print(f"  {name:32} {about['title']}")
        if arguments.credits:
            print(f"      {about['credit']}\n      {about['caveats']}")

"""Show where compiled code is kept and how much there is, or remove it.

ZOO_CACHE_DIR chooses the folder, and ZOO_CACHE_LIMIT_MB how large it may grow.
"""

import argparse

from zoo import cache


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--clear", action="store_true", help="remove it; it is compiled again")


def run(arguments: argparse.Namespace) -> None:
    usage = cache.info()
    amount = f"{usage.size / 1e6:,.1f} MB of compiled code, in {usage.files:,} files"
    print(f"The cache is {usage.folder}")
    if arguments.clear:
        cache.clear()
        print(f"Removed {amount}.")
    else:
        print(f"It holds {amount}. The limit is {usage.limit / 1e6:,g} MB.")

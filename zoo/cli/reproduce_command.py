"""Rerun the published results, and judge each one. An unexplained difference exits with 1.

examples:
  zoo reproduce tran
  zoo reproduce > ledger.md
"""

import argparse

from zoo.errors import require_known, whole_number
from zoo.ledger import SOURCES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    listed = ", ".join(SOURCES)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{listed} (default: all)")
    parser.add_argument("--seed", type=int, default=1, help="(default: 1)")


def run(arguments: argparse.Namespace) -> None:
    names = list(dict.fromkeys(name.lower() for name in arguments.names)) or SOURCES
    require_known("source", names, SOURCES)
    seed = whole_number("--seed", arguments.seed, least=0)

    from zoo.ledger import report, studies

    rows = []
    for source in map(studies.source, names):
        print(report.source_heading(source), flush=True)
        for study in source.studies:
            outcome = study.run(seed)
            rows += outcome.rows
            print(report.study_table(study, outcome), flush=True)
    print(report.totals(rows))
    if any(row.fault for row in rows):
        raise SystemExit(1)

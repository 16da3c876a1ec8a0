"""The ledger of published results, which `zoo reproduce` reruns.

Each source has a module here with its `CITATION`, its `STUDIES` and the `CAUSES` of any
differences. Published numbers are written in a study's claims, and ours come only from running it.
"""

SOURCES = ("chowell", "huynh", "king", "ndanguza", "oertel", "tran", "velasco", "benchmarks")

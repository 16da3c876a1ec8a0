"""Build the site, and check it."""

import shutil
import sys
from pathlib import Path
from types import ModuleType

from sphinx.cmd.build import build_main

from docs.website.checking import faults
from docs.website.sources import gather

HERE = Path(__file__).parent


def build(root: Path, package: ModuleType) -> int:
    """Write `root`/build/site, and return the exit status."""
    site, work = root / "build" / "site", root / "build" / "site-work"
    # Sphinx warns only of the pages that it reads again, so every build starts from nothing.
    for folder in (site, work):
        shutil.rmtree(folder, ignore_errors=True)
    print("Gathering the pages, and writing the reference from the code.", flush=True)
    gather(root, work / "source", package)
    print("Running Sphinx, which takes a minute or two.", flush=True)
    options = ["--quiet", "--fail-on-warning", "--conf-dir", HERE, "--doctree-dir", work / "trees"]
    failed = build_main([str(x) for x in (*options, work / "source", work / "html")])
    if not (work / "html" / "index.html").exists():
        return 1
    (work / "html").rename(site)
    found = faults(site, private=[root, Path(sys.prefix).resolve(), Path.home()])
    for fault in found:
        print(fault, file=sys.stderr)
    if failed or found:
        print(
            "The site has the faults above. A page in build/site-work/source is a copy of the "
            "repository's, or in reference/ of a docstring: mend the original.",
            file=sys.stderr,
        )
        return 1
    print("Open build/site/index.html.")
    return 0

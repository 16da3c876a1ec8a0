import sys
from pathlib import Path

import zoo
from docs.website.building import build

sys.exit(build(Path(__file__).parents[2], zoo))

"""`make bench`, or for some parts only: `make bench ONLY="lstsq panel"`."""

import sys

from demandkit.errors import quiet
from tests.benchmarks import aids, other_models, reliability

PARTS = {
    "lstsq": aids.against_lstsq,
    "peer": aids.against_pyquaidsce,
    "panel": other_models.fourgeaud_nataf,
    "dynamic": other_models.dynamic,
    "explorer": other_models.explorers,
    "convergence": reliability.convergence,
    "coverage": reliability.coverage,
}

with quiet():
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()

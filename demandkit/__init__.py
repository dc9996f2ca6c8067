"""Consumer demand systems: estimation, tests, elasticities and welfare."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import datasets
from .errors import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    IdentificationWarning,
    RegularityWarning,
)
from .input.demand_data import DemandData
from .input.prepare import group_goods, to_wide, unit_values
from .simulation import monte_carlo, simulate
from .specifications.aids import AIDS
from .specifications.attfield import Attfield
from .specifications.conditionally_linear import ConditionallyLinear
from .specifications.dynamic import DynamicAIDS
from .specifications.fourgeaud_nataf import FourgeaudNataf

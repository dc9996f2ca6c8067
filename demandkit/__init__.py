from .errors import *
from .input.demand_data import DemandData
from .specifications.aids import AIDS
from . import datasets
from .simulation import *
from .specifications.conditionally_linear import ConditionallyLinear

"""What the chapters share: printed tables, comparisons with them, and stand-in data."""

from .chapter import original_or_stand_in, setup, stata_uniform
from .comparison import compare
from .published import carry, figures, printed

__all__ = [
    "carry",
    "compare",
    "figures",
    "original_or_stand_in",
    "printed",
    "setup",
    "stata_uniform",
]

"""Graph providers: recipes for networks."""

from sisframe.graphs.base import GraphProvider
from sisframe.graphs.power_law import PowerLaw
from sisframe.graphs.regular import DoubleRegular, RandomRegular
from sisframe.graphs.stars import Star, TwoLevelStar, TwoStars
from sisframe.graphs.wrappers import Annealed, Immunized, LargestComponent

__all__ = [
    "Annealed",
    "DoubleRegular",
    "GraphProvider",
    "Immunized",
    "LargestComponent",
    "PowerLaw",
    "RandomRegular",
    "Star",
    "TwoLevelStar",
    "TwoStars",
]

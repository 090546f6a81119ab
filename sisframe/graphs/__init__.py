"""Graph providers: recipes for networks."""

from sisframe.graphs.activity_driven import ActivityDriven
from sisframe.graphs.base import GraphProvider
from sisframe.graphs.complete import Complete
from sisframe.graphs.degree_sequence import DegreeSequence
from sisframe.graphs.erdos_renyi import ErdosRenyi
from sisframe.graphs.flower import Flower
from sisframe.graphs.growing import GrowingExponential
from sisframe.graphs.lattice import Lattice
from sisframe.graphs.power_law import PowerLaw
from sisframe.graphs.regular import DoubleRegular, RandomRegular
from sisframe.graphs.stars import Star, TwoLevelStar, TwoStars
from sisframe.graphs.static_model import StaticModel
from sisframe.graphs.wrappers import Annealed, Immunized, LargestComponent

__all__ = [
    "ActivityDriven",
    "Annealed",
    "Complete",
    "DegreeSequence",
    "DoubleRegular",
    "ErdosRenyi",
    "Flower",
    "GraphProvider",
    "GrowingExponential",
    "Immunized",
    "LargestComponent",
    "Lattice",
    "PowerLaw",
    "RandomRegular",
    "Star",
    "StaticModel",
    "TwoLevelStar",
    "TwoStars",
]

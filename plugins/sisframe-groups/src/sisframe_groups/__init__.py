"""Contagion in groups for sisframe."""

from sisframe_groups.dynamics import GroupContagion, GroupSIS, SimplicialSIS
from sisframe_groups.engine import GroupEngine
from sisframe_groups.graphs import Cliques, RandomHypergraph
from sisframe_groups.hypergraph import Hypergraph
from sisframe_groups.mean_field import GroupMeanField

__all__ = [
    "Cliques",
    "GroupContagion",
    "GroupEngine",
    "GroupMeanField",
    "GroupSIS",
    "Hypergraph",
    "RandomHypergraph",
    "SimplicialSIS",
]

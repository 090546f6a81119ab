"""Awareness spreads on one layer and slows an infection on another, on the Aarhus network.

The model is that of Granell, Gómez and Arenas (PRL 111, 128701, 2013), in continuous time. FOLDER
must hold CS-Aarhus_multiplex.edges (Magnani, Micenková and Rossi 2013).
"""

import sys

import attrs
import numpy as np

import sisframe as sf
from examples.common import Example, look, panels, plus_minus
from sisframe.dynamics import Contact, Spontaneous

INFECTION, AWARENESS = 1, 2  # the layers that each spreads on


@attrs.frozen
class Awareness(sf.dynamics.Compartmental):
    """Nodes are unaware (U), aware (A) or infected (I), and the infected are always aware."""

    infection_rate: float = sf.fields.non_negative()
    telling_rate: float = sf.fields.non_negative(default=0.0)
    forgetting_rate: float = sf.fields.positive(default=1.0)
    remaining_risk: float = sf.fields.non_negative(default=0.2)  # of an aware node
    states = ("U", "A", "I")

    def transitions(self):
        careful = self.infection_rate * self.remaining_risk
        return [
            Contact("U", "I", by="I", rate=self.infection_rate, layer=INFECTION),
            Contact("A", "I", by="I", rate=careful, layer=INFECTION),
            Contact("U", "A", by="A", rate=self.telling_rate, layer=AWARENESS),
            Contact("U", "A", by="I", rate=self.telling_rate, layer=AWARENESS),
            Spontaneous("A", "U", self.forgetting_rate),
            Spontaneous("I", "A", 1.0),
        ]


example = Example("granell", __doc__, folder="with the Aarhus network")
if not (path := example.arguments.folder / "CS-Aarhus_multiplex.edges").exists():
    sys.exit(f"{path} is missing; it is among the multiplex data sets of M. De Domenico")
rates = np.linspace(0.1, 0.8, example.pick(2, 15, 29))
sampler = sf.samplers.Quasistationary(1e3, example.pick(1e3, 1e4, 1e6))
curves = sf.Simulation(
    sf.read(path, format="layers"), Awareness(0.1), sampler, seed=example.seed
).sweep(infection_rate=rates, telling_rate=[0.0, 0.2, 2.0], **example.resumable("curves"))

figure, (ax,) = panels(1)
for index, telling in enumerate(curves.telling_rate.values):
    curve = curves.sel(telling_rate=telling, drop=True)
    sf.plot(curve, "prevalence", ax=ax, **look(index, f"telling rate {telling:g}"))
    last = plus_minus(curve.prevalence[-1], curve.prevalence_error[-1])
    print(f"telling rate {telling:g}: ρ = {last} at the infection rate {rates[-1]:g}")
ax.legend()
example.save(figure)

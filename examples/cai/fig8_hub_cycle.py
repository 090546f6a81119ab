"""Cai, Wu and Holme, Fig. 8: how many leaves are infected when a star's hub changes its state."""

import numpy as np

import sisframe as sf
from examples.common import Example, panels, plus_minus
from sisframe.hooks import Tally


class LeavesAtHubChange(sf.observers.Observer):
    """The distributions of the infected leaves when the hub, node 0, is cured and infected."""

    def setup(self, context):
        n = context.network.n_nodes
        return {"cured": Tally(n), "infected": Tally(n)}

    def changed(self, world, node, old, new, source):
        if node == 0 and world.recording:
            if world.is_active(new):
                self.infected[world.n_infected - 1] += 1
            else:
                self.cured[world.n_infected] += 1

    def estimate(self, means, context):
        leaves, found = np.arange(context.network.n_nodes), {}
        for name, counts in ("m", means.cured), ("n", means.infected):
            shares = counts / counts.sum()
            found[f"p_{name}"] = sf.Variable(shares, axes={"leaves": leaves})
            found[f"mean_{name}"] = shares @ leaves
            found[f"spread_{name}"] = np.sqrt(shares @ leaves**2 - (shares @ leaves) ** 2)
        return found


example = Example("cai-8", __doc__)
result = sf.Simulation(
    graph=sf.graphs.Star(leaves=999),
    # Leaf 1 never recovers, so the run never dies out.
    dynamics=sf.dynamics.MarkovSIS(infection_rate=0.2, recovery_rate={1: 0}),
    sampler=sf.samplers.Quasistationary(relax=1000, average=example.pick(3000, 1e6, 1e7)),
    observers=[LeavesAtHubChange()],
    seed=example.seed,
).run(store=example.resumable("run")["store"])

figure, (ax,) = panels(1)
for name, event, dashes in ("m", "cured", "-"), ("n", "infected", "--"):
    mean = plus_minus(result[f"mean_{name}"], result[f"mean_{name}_error"])
    spread = plus_minus(result[f"spread_{name}"], result[f"spread_{name}_error"])
    print(f"⟨{name}⟩ = {mean}, standard deviation {spread}")
    ax.plot(result.leaves, result[f"p_{name}"], dashes, label=f"P({name}): hub {event}")
ax.set(xlim=(100, 230), xlabel="infected leaves", ylabel="probability")
ax.legend(loc="upper left")
example.save(figure)

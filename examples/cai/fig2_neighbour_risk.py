"""Cai, Wu and Holme, Fig. 2: the risk p_k that a healthy node's neighbour is infected."""

import numpy as np

import sisframe as sf
from examples.common import Example, panels

example = Example("cai-2", __doc__, seed=2)
network = sf.graphs.PowerLaw(example.pick(500, 10**6, 10**7), 4.5, k_min=3).build(example.seed)
degrees = sf.DegreeDistribution.of(network)
relaxations = example.pick(
    {0.22: 100, 0.8: 30},
    {0.22: 2e4, 0.25: 1e4, 0.28: 1000, 0.3: 1500, 0.8: 60},
    {0.22: 1e6, 0.25: 1e6, 0.28: 1e6, 0.3: 1e6, 0.8: 5e3},
)

print(f"N = {network.n_nodes}, k_max = {degrees.k_max}. Simulated p_k over the theory's:")
figure, axes = panels(3, 2)
for ax, (rate, relax) in zip(axes, relaxations.items(), strict=False):
    result = sf.Simulation(
        graph=network,
        dynamics=sf.dynamics.MarkovSIS(rate),
        sampler=sf.samplers.Quasistationary(relax, average=3 * relax),
        observers=[sf.observers.NeighbourRisk()],
        seed=example.seed,
    ).run(store=example.resumable(rate)["store"])
    theory = sf.theories.StarCoupling().solve(degrees, rate)
    sf.plot(result, "p_k", ax=ax, linestyle="none", label="simulation")
    ax.plot(theory.degrees, theory.p, "C3", label="star coupling")
    ax.set(xscale="log", yscale="log", ylabel="$p_k$", title=f"λ = {rate}")
    ax.legend()
    if theory.x:
        ratio, error = result.p_k / theory.p, result.p_k_error / theory.p
        print(
            f"  λ = {rate}: {ratio[0]:.3g} ± {error[0]:.2g} at k_min, {ratio[-1]:.3g} ± "
            f"{error[-1]:.2g} at k_max, median over degrees {np.nanmedian(ratio):.3g}"
        )
    else:
        print(f"  λ = {rate}: below the theory's threshold")
for ax in axes[len(relaxations) :]:
    ax.remove()
example.save(figure)

"""Cai, Wu and Holme, Fig. 4: the second of two stars switches on later, the farther it is."""

import numpy as np

import sisframe as sf
from examples.common import Example, look, panels, plus_minus

example = Example("cai-4", __doc__)
K1, K2 = 1000, 300
distances = example.pick([1, 2], [1, 2, 3, 4], [1, 2, 3, 4])
relax, average = example.pick((100, 300), (2e4, 1.5e5), (1e6, 3e6))
low = [0.03, 0.036, 0.041, 0.0435, 0.046, 0.0485, 0.051, 0.06, 0.08, 0.1, 0.12]
high = np.arange(130, 251, 5) / 1000
rates = [*low, *high][:: example.pick(4, 1, 1)]

curves = sf.Simulation(
    graph=sf.graphs.TwoStars(K1, K2, distance=1),
    dynamics=sf.dynamics.MarkovSIS(infection_rate=0.1),
    sampler=sf.samplers.Quasistationary(relax, average),
    seed=example.seed,
).sweep(
    infection_rate=rates,
    distance=distances,
    replicas=example.pick(2, 4, 2),  # the paper has one, which would give the peaks no errors
    coupled=True,
    **example.resumable("curves"),
)

peaks = sf.find_peaks(curves)
hubs = sf.theories.HubActivation()
figure, (left, right) = panels(2)
for index, distance in enumerate(distances):
    curve, network = curves.sel(distance=distance), sf.graphs.TwoStars(K1, K2, distance).build()
    sf.plot(
        curve, ["susceptibility", "prevalence"], ax=[left, right], **look(index, f"l = {distance}")
    )
    predicted = hubs.prevalence(network, rates)
    right.plot(rates, predicted, "--", color=f"C{index}")

    activation = hubs.activation_rate(K1, K2, distance)
    left.axvline(activation, color=f"C{index}", linestyle="--", linewidth=0.7)
    misfit = abs(predicted / curve.prevalence.mean("replica") - 1).sel(
        infection_rate=slice(0.1, None)
    )
    found = peaks.sel(distance=distance).dropna("transition", subset=["position"])
    print(f"l = {distance}: peaks at", *map(plus_minus, found.position, found.position_error))
    print(f"  Eq. 16 gives {hubs.threshold(network):.4f}, and Eq. 21 {activation:.4f}")
    print(f"  from λ = 0.1 on, Eq. 22 is off by at most {misfit.max():.1%}")
print(f"Not converged: {(~curves.converged).sum():d} of {curves.converged.size} points")
left.set_title("dashed: Eqs. 16 and 21")
right.set_title("dashed: Eq. 22")
left.get_legend().remove()
example.save(figure)

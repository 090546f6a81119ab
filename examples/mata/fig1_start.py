"""Mata and Ferreira, Fig. 1: the quasistationary state forgets its start; ε-SIS beside it."""

import attrs
import numpy as np

import sisframe as sf
from examples.common import Example, look, panels

example = Example("mata-1", __doc__)
n = example.pick(1000, 10**5, 10**6)
rates = np.linspace(0.04, 0.16, example.pick(3, 13, 49))
starts = [0.001, 0.01, 0.5]
effort = {"precision": example.pick(0.2, 0.03, 0.01), "max_events": example.pick(1e5, 1e9, 1e11)}
simulation = sf.Simulation(
    graph=sf.graphs.PowerLaw(n, gamma=3.5, k_min=3, k_max="natural"),
    dynamics=sf.dynamics.MarkovSIS(infection_rate=0.1),
    sampler=sf.samplers.Quasistationary(**effort),
    seed=example.seed,
)
curves = simulation.sweep(infection_rate=rates, initial=starts, **example.resumable("qs"))
# One spontaneous infection in the whole network in each infectious period.
spontaneous = attrs.evolve(simulation, sampler=sf.samplers.EpsilonSIS(epsilon=1 / n, **effort))
epsilon = spontaneous.sweep(infection_rate=rates, **example.resumable("epsilon"))

weights = curves.susceptibility_error**-2
deviations = curves.susceptibility - curves.susceptibility.weighted(weights).mean("initial")
freedom = len(rates) * (len(starts) - 1)
print(f"N = {n}, k_max = {simulation.network.degrees.max()}")
print(f"Scatter of χ between starts: chi-square {(weights * deviations**2).sum():.1f} on {freedom}")
print(f"Points that did not converge: {(~curves.converged).sum():d} of {curves.converged.size}")
ratios = epsilon.prevalence / curves.prevalence.mean("initial")
print("ρ of ε-SIS over ρ of QS:", *(f"{r.infection_rate:.2f}: {r:.2f}" for r in ratios), sep="\n  ")

figure, (left, right) = panels(2)
for index, start in enumerate(starts):
    curve = curves.sel(initial=start)
    sf.plot(curve, "susceptibility", ax=left, **look(index, f"ρ(0) = {start}"))
sf.plot(curves.sel(initial=0.5), "prevalence", ax=right, **look(2, "quasistationary"))
sf.plot(epsilon, "prevalence", ax=right, **look(3, "ε-SIS, ε = 1/N"))
left.set_yscale("log")
right.set_yscale("log")
example.save(figure)

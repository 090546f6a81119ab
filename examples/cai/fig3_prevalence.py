"""Cai, Wu and Holme, Fig. 3: the prevalence on power-law networks, beside three theories."""

import numpy as np

import sisframe as sf
from examples.common import Example, panels, plus_minus

example = Example(
    "cai-3",
    __doc__,
    seed=2,
    gamma={"type": float, "choices": [4.5, 3.5], "help": "only this exponent"},
)
n = example.pick(500, 10**6, 10**7)
gammas = [example.arguments.gamma] if example.arguments.gamma else [4.5, 3.5]
RATES = {
    4.5: [0.27, 0.28, 0.29, 0.3, 0.31, 0.32, 0.34, 0.4, 0.5, 0.6, 0.7, 0.8],
    3.5: [0.14, 0.15, 0.16, 0.17, 0.18, 0.2, 0.25, 0.3, 0.4, 0.6, 0.8],
}
# Runs size themselves: long near the threshold, and short far above it, where time is dear.
sampler = sf.samplers.Quasistationary(
    precision=example.pick(0.2, 0.01, 0.01),
    precision_of="prevalence",
    max_events=example.pick(1e5, 5e8, 1e10),
)
stars = sf.theories.StarCoupling()
theories = {
    "star coupling": (stars, "-"),
    "dynamic correlation": (sf.theories.DynamicCorrelation(), "--"),
    "HMF": (sf.theories.HeterogeneousMeanField(), ":"),
}

figure, axes = panels(3, len(gammas))
for row, gamma in enumerate(gammas):
    network = sf.graphs.PowerLaw(n, gamma, k_min=3).build(example.seed)
    simulation = sf.Simulation(network, sf.dynamics.MarkovSIS(1), sampler, seed=example.seed)
    curve = simulation.sweep(infection_rate=RATES[gamma], coupled=True, **example.resumable(gamma))
    rates, degrees = curve.infection_rate.values, sf.DegreeDistribution.of(network)

    print(f"γ = {gamma}, N = {n}, k_max = {degrees.k_max}: λ, simulated ρ, {', '.join(theories)}")
    for rate, value, error in zip(rates, curve.prevalence, curve.prevalence_error, strict=True):
        predicted = [f"{theory.prevalence(degrees, rate):.4f}" for theory, _ in theories.values()]
        print(f"  {rate:.2f}", plus_minus(value, error), *predicted, sep="   ")

    print("  not converged:", rates[~curve.converged.values])

    whole, near, ratio = axes[3 * row : 3 * row + 3]
    for ax, last in (whole, rates[-1]), (near, rates[-6]):
        shown = curve.sel(infection_rate=slice(last))
        sf.plot(shown, "prevalence", ax=ax, linestyle="none", label="simulation")
        fine = np.linspace(0.8 * rates[0], last, example.pick(4, 60, 60))
        for label, (theory, dashes) in theories.items():
            ax.plot(fine, theory.prevalence(degrees, fine), dashes, label=label)
    whole.set(xscale="linear", title=f"γ = {gamma}, N = {n:,}")
    whole.legend()
    near.get_legend().remove()
    near.set_title("near the threshold")
    states = {rate: stars.solve(degrees, rate) for rate in rates}
    ratio.plot(rates, [s.prevalence / s.x if s.x else np.nan for s in states.values()], "k.-")
    ratio.set(xlabel="infection rate", ylabel="ρ / x", title="star coupling")
example.save(figure, "-".join(map(str, ["cai-3", *gammas])))

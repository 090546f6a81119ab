"""Mata and Ferreira, Figs. 3, 4 and 8: a few outlying hubs make the peaks below the endemic one."""

import numpy as np

import sisframe as sf
from examples.common import Example, describe_onset, draw, look, panels

example = Example("mata-3", __doc__)
n = example.pick(1000, 10**5, 3 * 10**7)
whole = sf.graphs.PowerLaw(n, gamma=3.5, k_min=3, k_max="natural").build(example.seed)
hubs = np.argsort(-whole.degrees, kind="stable")[:7]
core = np.union1d(hubs, whole.to_scipy()[hubs].indices)
networks = {
    "whole": whole,
    "3 immunized": sf.graphs.Immunized(whole, hubs=3).build(),
    "8 immunized": sf.graphs.Immunized(whole, hubs=8).build(),
    "core": whole.without(np.setdiff1d(whole.labels, core)),
    "shell": whole.without(core),
}
print(f"N = {n}; largest degrees {np.sort(whole.degrees)[:-10:-1]}; core of {len(core)} nodes")

results = {}
for name, network in networks.items():
    results[name] = sf.onset(
        network.largest_component(),
        precision=example.pick(0.2, 0.02, 0.01),
        rates=example.pick((0.25, 0.3), (0.035, 0.22), (0.01, 0.22)),
        max_events=example.pick(1e6, 6e8, 1e13),
        seed=example.seed,
        **example.resumable(name),
    )
    describe_onset(name, results[name])


def compare(names, axes, variables):
    for ax, (variable, title) in zip(axes, variables.items(), strict=False):
        for index, name in enumerate(names):
            result = results[name]
            if variable.endswith("derivative"):  # differences between close rates are mostly noise
                result = result.isel(infection_rate=result[f"{variable}_error"] < 15)
            draw(ax, result, variable, **look(index, name))
        ax.set(xlabel="infection rate", ylabel=title)
        ax.set_yscale("linear" if variable.endswith("derivative") else "log")
    axes[0].legend()


figure, axes = panels(3, 2)
variables = {
    "susceptibility": "susceptibility χ",
    "prevalence": "prevalence ρ",
    "prevalence_log_derivative": "d ln ρ / dλ",
    "participation_ratio": "participation ratio Φ",
    "participation_ratio_log_derivative": "d ln Φ / dλ",
}
compare(["whole", "3 immunized", "8 immunized"], axes, variables)
axes[-1].loglog(*np.unique(whole.degrees, return_counts=True), "k.", markersize=2)
axes[-1].set(xlabel="degree", ylabel="nodes")
example.save(figure, "mata-3-4")

figure, axes = panels(2)
variables = {"susceptibility": "susceptibility χ", "qs_lifespan": r"lifespan $\tau_\mathrm{qs}$"}
for name, result in results.items():  # where no run died out, τ_qs is only a lower bound
    results[name] = result.assign(
        qs_lifespan=result.qs_lifespan.where(~result.qs_lifespan_is_lower_bound)
    )
compare(["whole", "core", "shell"], axes, variables)
example.save(figure, "mata-8")

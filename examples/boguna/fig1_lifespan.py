"""Boguñá, Castellano and Pastor-Satorras, Fig. 1: thresholds from the lifetime of outbreaks."""

import numpy as np

import sisframe as sf
from examples.common import Example, bare, exponent, panels, plus_minus

example = Example("boguna-1", __doc__)
sizes = example.pick([100, 200], [300, 1000, 3000, 10**4], [10**k for k in range(3, 8)])
theories = {
    "Eq. 4": sf.theories.LongRangeReinfection(),
    "SIR": sf.theories.PairHeterogeneousMeanField(),  # its ⟨k⟩/⟨k(k − 1)⟩ is SIR's threshold
    "HMF": sf.theories.HeterogeneousMeanField(),
    "QMF": sf.theories.QuenchedMeanField(),
}


def mean_top(peaks):
    """The position and height of each network's highest peak, as means with their errors."""
    table = peaks[["position", "height"]].to_dataframe().dropna()
    tops = table.sort_values("height").groupby("network").last()
    return np.column_stack([tops.mean(), tops.sem()])


figure, (lifetimes, heights, *bottom) = panels(2, 2)
for ax, (gamma, k_min) in zip(bottom, [(3.5, 3), (4.0, 2)], strict=True):
    tops, predicted = [], []
    for index, n in enumerate(sizes):
        graph = sf.graphs.PowerLaw(n, gamma, k_min, k_max="mean-natural")
        guess = theories["SIR"].threshold(graph.build(example.seed))
        curves = sf.Simulation(
            graph=graph,
            dynamics=sf.dynamics.MarkovSIS(infection_rate=guess),
            sampler=sf.samplers.Lifespan(runs=example.pick(50, 500, 5000), coverage=0.5),
            theories=theories.values(),
            seed=example.seed,
        ).sweep(
            infection_rate=guess
            * np.geomspace(*example.pick((0.7, 1.3, 5), (0.7, 1.3, 25), (0.3, 1.3, 150))),
            networks=example.pick(2, 5, 5),
            replicas=example.pick(2, 4, 4),
            coupled=True,
            **example.resumable(f"{gamma}-{n}"),
        )
        tops.append(mean_top(sf.find_peaks(curves, "lifespan")))
        predicted.append([curves[f"threshold_{t.name}"].mean().item() for t in theories.values()])
        listed = (f"{name} {x:.4f}" for name, x in zip(theories, predicted[-1], strict=True))
        print(f"γ = {gamma}, N = {n}: peak at {plus_minus(*tops[-1][0])}", *listed, sep="; ")
        if gamma == 3.5:
            sf.plot(curves.isel(network=0), "lifespan", ax=lifetimes, **bare(index, f"N = {n}"))

    position, height = np.transpose(tops, (1, 2, 0))
    print(f"  position ∝ N^({plus_minus(*exponent(sizes, position[0]))})")
    print(f"  height ∝ N^({plus_minus(*exponent(sizes, height[0]))})")
    heights.errorbar(sizes, *height, marker="o", markersize=3, label=f"γ = {gamma}")
    ax.errorbar(sizes, *position, fmt="ko", markersize=3, label="simulation")
    for k, name in enumerate(theories):
        ax.plot(sizes, np.transpose(predicted)[k], ["-", "--", "-.", ":"][k], label=name)
    ax.set(xscale="log", xlabel="nodes N", ylabel="threshold")
    ax.set_title(f"γ = {gamma}, $k_{{min}}$ = {k_min}")
heights.set(xscale="log", yscale="log", xlabel="nodes N", ylabel="height of the peak")
heights.legend()
lifetimes.legend()
figure.legend(*bottom[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
example.save(figure)

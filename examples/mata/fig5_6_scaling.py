"""Mata and Ferreira, Figs. 5 and 6: how the stages move and spread as the network grows."""

import sisframe as sf
from examples.common import Example, look, panels, plus_minus

example = Example("mata-5-6", __doc__)
sizes = example.pick([100, 200], [10**4, 10**5, 10**6], [10**k for k in range(4, 9)])
ranges = example.pick(
    {3.5: (0.12, 0.5)},
    {3.5: (0.02, 0.26), 4.0: (0.04, 0.33)},
    {3.5: (0.003, 0.26), 4.0: (0.01, 0.33)},
)
networks = example.pick(1, 3, 20)
THEORIES = {"pair_qmf": ("pair QMF", "k--"), "pair_hmf": ("pair HMF", "k:")}
TITLES = {"position": "threshold", "participation_ratio": "Φ above it", "prevalence": "ρ above it"}

figure, axes = panels(3, len(ranges))
for row, (gamma, rates) in zip(axes.reshape(-1, 3), ranges.items(), strict=True):
    result = sf.size_scaling(
        sf.graphs.PowerLaw(sizes[0], gamma, k_min=3, k_max="natural"),
        sizes,
        networks=networks,
        offset=0.012,
        precision=example.pick(0.2, 0.03, 0.01),
        rates=rates,
        max_events=example.pick(2e7, None, 1e13),
        seed=example.seed,
        **example.resumable(gamma),
    )
    print(f"γ = {gamma}; peaks of χ by size and network: {result.n_transitions.values.tolist()}")
    for index, name in enumerate(result.stage.values):
        stage = result.sel(stage=name)
        print(f"  {name}: λ =", *map(plus_minus, stage.position, stage.position_error), sep="  ")
        for ax, (x, title) in zip(row, TITLES.items(), strict=True):
            power = plus_minus(stage[f"{x}_exponent"], stage[f"{x}_exponent_error"])
            print(f"    {x} ∝ N^({power})")
            style = look(index, name.replace("_", "-"))
            sf.plot(stage, x, ax=ax, annotate=False, linestyle="none", **style)
            ax.plot(sizes, stage[f"{x}_fit"], color=style["color"])
            ax.set_ylabel(title)
    row[0].set(yscale="linear", title=f"γ = {gamma}")
    for theory, (label, dashes) in THEORIES.items():
        predicted = result.threshold.sel(theory=theory)
        row[0].plot(sizes, predicted, dashes, label=label)
        print(f"  {label}:", *(f"{x:.4f}" for x in predicted))
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
example.save(figure)

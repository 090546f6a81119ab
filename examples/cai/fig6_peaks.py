"""Cai, Wu and Holme, Fig. 6: the peaks of χ on power-law networks, beside the predicted ones."""

import sisframe as sf
from examples.common import Example, bare, describe_onset, panels

example = Example(
    "cai-6", __doc__, seed=2, gamma={"type": float, "choices": (4.5, 3.5), "help": "only one panel"}
)
sizes = example.pick({3.5: 1000}, {4.5: 10**6, 3.5: 10**6}, {4.5: 10**7, 3.5: 3 * 10**7})
if only := example.arguments.gamma:
    sizes = {only: sizes.get(only, 1000)}
RATES = {4.5: (0.06, 0.32), 3.5: (0.02, 0.18)}
hubs = sf.theories.HubActivation()

figure, axes = panels(len(sizes))
for ax, (gamma, n) in zip(axes, sizes.items(), strict=True):
    network = sf.graphs.PowerLaw(n, gamma, k_min=3).build(example.seed).largest_component()
    result = sf.onset(
        network,
        precision=example.pick(0.2, 0.02, 0.02),
        rates=example.pick((0.2, 0.3), RATES[gamma], RATES[gamma]),
        max_events=example.pick(1e6, None, None),
        seed=example.seed,
        **example.resumable(gamma),
    )
    describe_onset(f"γ = {gamma}, N = {n}, k_max = {network.degrees.max()}", result)
    sf.plot(result, "susceptibility", ax=ax, **bare(0))
    predictions = {
        "Eq. 16": hubs.threshold(network),
        "pair QMF": result.threshold.sel(theory="pair_qmf").item(),
        "Eq. 21": hubs.activation_rate(*2 * [network.degrees.max()], hubs.mean_distance(network)),
        "Eq. 14": sf.theories.StarCoupling().threshold(network),
    }
    for k, (name, rate) in enumerate(predictions.items()):
        print(f"  {name}: {rate:.4f}")
        ax.axvline(rate, color=f"C{k + 1}", linestyle=["--", ":", "-.", "-"][k], label=name)
    ax.set_title(f"γ = {gamma}")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
example.save(figure, only and f"cai-6-{only}")

"""Mata and Ferreira, Figs. 9 and 10: a rigid cutoff leaves no outliers, and one transition."""

import itertools

import numpy as np

import sisframe as sf
from examples.common import Example, describe_onset, look, panels

example = Example("mata-9-10", __doc__)
sizes = example.pick([200], [3000, 3 * 10**4, 3 * 10**5], [10**k for k in range(4, 9)])
ranges = example.pick(
    {4.0: (0.25, 0.35)},
    {3.5: (0.05, 0.24), 4.0: (0.08, 0.32)},
    {3.5: (0.003, 0.22), 4.0: (0.01, 0.29)},
)

figure, (tails, prevalences, susceptibilities, thresholds) = panels(2, 2)
for index, (gamma, cutoff) in enumerate(itertools.product(ranges, ["rigid", "natural"])):
    style, last_peaks = look(index, f"γ = {gamma}, {cutoff}"), []
    for n in sizes:
        network = sf.graphs.PowerLaw(n, gamma, k_min=3, k_max=cutoff).build(example.seed)
        result = sf.onset(
            network.largest_component(),
            precision=example.pick(0.2, 0.02, 0.005),
            rates=ranges[gamma],
            max_events=example.pick(1e6, None, 1e13),
            seed=example.seed,
            **example.resumable(f"{gamma}-{cutoff}-{n}"),
        )
        describe_onset(f"{style['label']}, N = {n}, k_max = {network.degrees.max()}", result)
        found = np.column_stack([result.position, result.position_error])
        last_peaks.append(found[-1] if len(found) else (np.nan, np.nan))
    thresholds.errorbar(sizes, *np.transpose(last_peaks), **style)
    # The other panels show the largest size.
    tails.loglog(*np.unique(network.degrees, return_counts=True), linestyle="none", **style)
    shown = ["prevalence", "susceptibility"]
    sf.plot(result, shown, ax=[prevalences, susceptibilities], annotate=False, **style)
tails.set(xlabel="degree", ylabel="nodes")
tails.legend()
thresholds.set(xscale="log", xlabel="nodes N", ylabel="last peak of χ")
example.save(figure)

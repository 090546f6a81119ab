"""Mata and Ferreira, Fig. 2: the lifespan method and the quasistationary one find the same peak."""

import sisframe as sf
from examples.common import Example, bare, describe_onset, panels

example = Example("mata-2", __doc__)
full = [10**3, 10**4, 10**5, 10**6, 10**7, 3 * 10**7, 10**8]
sizes = example.pick([200], [1000, 3000, 10**4], full)

figure, (lifespans, susceptibilities, positions) = panels(3)
for index, n in enumerate(sizes):
    result = sf.onset(
        sf.graphs.PowerLaw(n, gamma=3.5, k_min=3, k_max="mean-natural"),
        precision=example.pick(0.2, 0.02, 0.01),
        rates=example.pick((0.2, 0.35), (0.08, 0.28), (0.01, 0.3)),
        max_events=example.pick(2e6, 4e8, 1e13),
        lifespan=True,
        seed=example.seed,
        **example.resumable(n),
    )
    describe_onset(f"N = {n}", result)
    shown = ["lifespan", "susceptibility"]
    sf.plot(result, shown, ax=[lifespans, susceptibilities], **bare(index, f"N = {n:,}"))
    peaks = positions.errorbar(
        [n] * len(result.position), result.position, result.position_error, fmt="ko", markersize=3
    )
    lifespan = positions.errorbar(
        n, result.lifespan_peak, result.lifespan_peak_error, fmt="C3s", fillstyle="none"
    )
lifespans.legend()
positions.set(xscale="log", xlabel="nodes N", ylabel="position of the peak")
positions.legend([peaks, lifespan], ["χ", "lifespan"])
example.save(figure)

"""Mata and Ferreira, Figs. 7, 11 and 12: a small dense network joined to a large sparse one."""

import numpy as np

import sisframe as sf
from examples.common import Example, bare, describe_onset, exponent, look, panels, plus_minus

example = Example("mata-7-11-12", __doc__)
full = [1000, 3000, 10**4, 3 * 10**4, 10**5, 3 * 10**5, 10**6]
sizes = example.pick([200], full[:3], full)
# The thresholds of regular networks of degrees 6 and 4. The paper prints 0.31452 for the second,
# which is below even the pair approximation's 1/3, so a digit has probably slipped in.
LOCALIZED, ENDEMIC = 0.2026, 0.3452

figure, (*curves, distances) = panels(2, 2)
peaks = []
for index, n in enumerate(sizes):
    result = sf.onset(
        sf.graphs.DoubleRegular(n1=n, degree1=4, n2=round(n**0.5), degree2=6),
        precision=example.pick(0.2, 0.005, 0.001),
        rates=example.pick((0.3, 0.5), (0.18, 0.42), (0.18, 0.42)),
        max_events=example.pick(2e6, 1.5e9, 1e13),
        lifespan=True,
        seed=example.seed,
        **example.resumable(n),
    )
    describe_onset(f"N₁ = {n}", result)
    shown = ["susceptibility", "prevalence", "lifespan"]
    sf.plot(result, shown, ax=curves, **bare(index, f"N₁ = {n:,}"))
    found = np.column_stack([result.position, result.position_error])
    left = next((peak for peak in found if peak[0] < 0.3), (np.nan, np.nan))
    right = next((peak for peak in found if peak[0] > 0.3), (np.nan, np.nan))
    peaks.append([left, right, (result.lifespan_peak, result.lifespan_peak_error)])

limits = {"left peak of χ": LOCALIZED, "right peak of χ": ENDEMIC, "lifespan peak": LOCALIZED}
for index, (name, limit) in enumerate(limits.items()):
    position, error = np.array(peaks)[:, index].T
    print(f"{name} − {limit} ∝ N^({plus_minus(*exponent(sizes, position - limit))})")
    distances.errorbar(sizes, position - limit, error, **look(index + 4, name))
distances.set(xscale="log", yscale="log", xlabel="nodes N₁", ylabel="distance to the threshold")
distances.legend()
for ax in curves:
    for limit in LOCALIZED, ENDEMIC:
        ax.axvline(limit, color="grey", linestyle="--")
curves[0].legend()
example.save(figure)

"""Liu and Van Mieghem, Fig. 2a–c: bursts do not undo localization; a_max still decays with N."""

import math

import numpy as np

import sisframe as sf
from examples.common import Example, exponent, look, panels, plus_minus

example = Example("liu-2", __doc__)
sizes = example.pick([100], [300, 1000, 3000, 10**4, 3 * 10**4], [10**k for k in range(2, 7)])
theory = sf.theories.BurstyMeanField()
# By panel and curve: the graph of each size, the distance from the threshold, the recovery rate.
FAMILIES = {
    "Erdős–Rényi": {"⟨k⟩ = 8": (lambda n: sf.graphs.ErdosRenyi(n, 8), 1e-4, 4)},
    "power law": {
        f"γ = {gamma}": (lambda n, gamma=gamma: sf.graphs.StaticModel(n, gamma, 8), 0.1, 2)
        for gamma in (2.5, 3.0, 3.5)
    },
    "exponential": {
        f"m = {m}": (lambda n, m=m: sf.graphs.GrowingExponential(n, m), 0.1, recovery)
        for m, recovery in ((1, 1), (2, 1), (4, 2))
    },
}


def simulated_a_max(network, excess, recovery, survivors_only, part):
    """The paper's estimate: the prevalence after the last burst up to t = 50, over `excess`."""
    rate = recovery * theory.threshold(network) * (1 + excess)
    result = sf.Simulation(
        graph=network,
        dynamics=sf.dynamics.BurstySIS(rate, recovery),
        sampler=sf.samplers.TimeCourse(
            times=[45, math.floor(50 * rate) / rate], runs=example.pick(128, 20_000, 10**5)
        ),
        seed=example.seed,
    ).run(store=example.resumable(part)["store"])
    last, alive = result.isel(time=-1), result.survival_probability[0].item()
    if not last.prevalence:
        return math.nan, math.nan
    # The error ignores that `alive` varies with the prevalence, and so is a little too large.
    scale = excess * (alive if survivors_only else 1)
    return last.prevalence.item() / scale, last.prevalence_error.item() / scale


figure, axes = panels(3)
for ax, (family, curves) in zip(axes, FAMILIES.items(), strict=True):
    for index, (label, (graph, excess, recovery)) in enumerate(curves.items()):
        networks = [graph(n).build(example.seed).largest_component() for n in sizes]
        coefficients = [theory.coefficients(network) for network in networks]
        a_max = [each.a_max for each in coefficients]
        simulated = [
            simulated_a_max(
                network, excess, recovery, family != "Erdős–Rényi", f"{family[:2]}{index}-{n}"
            )
            for n, network in zip(sizes, networks, strict=True)
        ]
        values, errors = np.transpose(simulated)
        ax.loglog(sizes, a_max, color=f"C{index}", label=label)
        ax.errorbar(sizes, values, errors, linestyle="none", **look(index))
        if family == "Erdős–Rényi":
            ax.plot(sizes, [each.a_min for each in coefficients], "--", label=r"$a_\mathrm{min}$")
        print(f"{family}, {label}")
        print(
            "  theory:",
            *(f"{x:.3g}" for x in a_max),
            f"∝ N^({plus_minus(*exponent(sizes, a_max))})",
        )
        print(
            "  simulation:",
            ", ".join(map(plus_minus, values, errors)),
            f"∝ N^({plus_minus(*exponent(sizes, values))})",
        )
    ax.set(xlabel="nodes N", ylabel=r"$a_\mathrm{max}$", title=family)
    ax.legend()
example.save(figure)

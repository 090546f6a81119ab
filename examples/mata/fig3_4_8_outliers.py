"""Mata and Ferreira, Figs. 3, 4 and 8: a few outlying hubs make the peaks below the endemic one."""

import functools
import itertools

import numpy as np

import sisframe as sf
from examples.common import Example, bare, describe_onset, panels

example = Example("mata-3", __doc__, nodes={"type": float, "help": "another size"})
n = int(example.arguments.nodes or example.pick(1000, 10**5, 3 * 10**7))
graph = sf.graphs.PowerLaw(n, gamma=3.5, k_min=3, k_max="natural")
# The paper sees several peaks only where the tail of the degrees has wide gaps. So on a small
# network this takes the first sample whose largest degree is over four times the next.
for sample in itertools.count(example.seed):
    whole = graph.build(sample)
    order = np.argsort(-whole.degrees, kind="stable")
    if n > 10**6 or whole.degrees[order[0]] > 4 * whole.degrees[order[1]]:
        break
hubs = whole.labels[order[:7]]
core = np.union1d(hubs, np.concatenate([whole.neighbours(hub) for hub in hubs]))
networks = {
    "whole": lambda: whole,
    "3 immunized": sf.graphs.Immunized(whole, hubs=3).build,
    "8 immunized": sf.graphs.Immunized(whole, hubs=8).build,
    "core": lambda: whole.only(core),
    "shell": lambda: whole.without(core),
}
print(f"N = {n}, sample {sample}: degrees {whole.degrees[order[:9]]}; core of {len(core)} nodes")


@functools.cache
def searched(name):
    result = sf.onset(
        networks[name]().largest_component(),
        precision=example.pick(0.2, 0.02, 0.02),
        rates=example.pick((0.25, 0.3), (0.02, 0.22), (0.008, 0.17)),
        max_events=example.pick(1e6, None, None),
        seed=example.seed,
        **example.resumable(f"{name}-{n}"),
    )
    describe_onset(name, result)
    return result


def compare(names, axes, variables):
    for (index, name), (ax, variable) in itertools.product(
        enumerate(names), zip(axes, variables, strict=False)
    ):
        result = searched(name)
        if variable.endswith("derivative"):  # differences between close rates are mostly noise
            result = result.isel(infection_rate=result[f"{variable}_error"] < 15)
        sf.plot(result, variable, ax=ax, **bare(index, name))
    axes[0].legend()


figure, axes = panels(3, 2)
variables = ["susceptibility", "prevalence", "prevalence_log_derivative"]
variables += ["participation_ratio", "participation_ratio_log_derivative"]
compare(["whole", "3 immunized", "8 immunized"], axes, variables)
axes[-1].loglog(*np.unique(whole.degrees, return_counts=True), "k.", markersize=2)
axes[-1].set(xlabel="degree", ylabel="nodes")
example.save(figure, "mata-3-4")

figure, axes = panels(2)
compare(["whole", "core", "shell"], axes, ["susceptibility", "qs_lifespan"])
example.save(figure, "mata-8")

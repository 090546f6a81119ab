"""Groups, layers and renewal, beside their peers: `python tests/benchmarks/structures.py`.

Give any of `groups`, `layers` and `renewal` to run only those, and `--networks FOLDER` for the Lyon
school's groups. It needs the plugins, `pip install ".[benchmarks]"` and the system's libgfortran5.
Each figure is CPU time for a unit of simulated time in the steady state, from the difference
between a long run and a short one, so that no tool's start counts.
"""

import argparse
import contextlib
import importlib.util
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import attrs
import numpy as np
from rival_tools import children_seconds
from sisframe_groups import GroupSIS, Hypergraph, RandomHypergraph
from sisframe_renewal import RenewalSIS

import sisframe as sf
from sisframe.dynamics import Contact, MarkovSIS, Spontaneous

RELAX = 30


def ours(graph, dynamics, changes=2e7):
    """Seconds for a unit of time, the prevalence, and its error in a unit of time, and in all."""

    def timed(average):
        sampler, begun = sf.samplers.Quasistationary(RELAX, average), time.process_time()
        result = sf.Simulation(graph, dynamics, sampler, seed=1, engine=dynamics.engines[-1]).run()
        return time.process_time() - begun, result.prevalence.item(), result.prevalence_error.item()

    average = changes / (2 * timed(10)[1] * graph.n_nodes)
    short = min(timed(10)[0] for _ in range(3))
    seconds, prevalence, error = min(timed(10 + average) for _ in range(3))
    return (seconds - short) / average, prevalence, error * np.sqrt(average), error


def show(title, mine, theirs, name):
    """Their runs are too short to give errors of their own, so ours is scaled to their length."""
    miss = abs(mine[1] - theirs[1]) / np.hypot(mine[3], mine[2] / np.sqrt(theirs[2]))
    print(
        f"{title}: {theirs[0] / mine[0]:.1f} times as fast as {name}; ρ = {mine[1]:.4f} and "
        f"{theirs[1]:.4f}, {miss:.1f} errors apart",
        flush=True,
    )


def hypersis(graph, rate, duration, algorithm, sampler, patience):
    """Its model with b = θ₀ = 0.5, which are its defaults. Last comes the long run's time."""
    program = Path(importlib.util.find_spec("hyperSIS").origin).parent / "bin" / "hyperSIS_sampling"
    with tempfile.TemporaryDirectory() as folder:
        rows = (" ".join(str(node + 1) for node in group) for group in graph.groups)
        Path(folder, "groups").write_text("\n".join([*rows, ""]))

        def timed(until):
            options = {"output": f"{folder}/", "edges-file": f"{folder}/groups", "tmax": until}
            options |= {"algorithm": algorithm, "sampler": sampler, "n-samples": 1, "beta1": rate}
            options |= {"initial-fraction": 1.0, "par-b": 0.5, "par-theta": 0.5, "verbose": False}
            words = [str(word) for name, value in options.items() for word in (f"--{name}", value)]
            before = children_seconds()
            subprocess.run([program, *words], check=True, capture_output=True, timeout=patience)
            return children_seconds() - before

        long = timed(RELAX + duration)
        shares = np.loadtxt(Path(folder, "_results.dat"))[RELAX:, 1]
        short = timed(RELAX)
    return (long - short) / duration, shares.mean(), duration, long


def as_in_hypersis(m, size):
    return (1 + 0.5 * (size - 2)) * (m >= 1 + 0.5 * (size - 2))


def uneven_groups(n):
    """Memberships from 3 and sizes from 2, each with a tail of exponent 3, up to 100."""
    rng = np.random.default_rng(1)
    memberships, sizes = (
        np.minimum(least * (1 - rng.random(count)) ** -0.5, 100).astype(int)
        for least, count in ((3, n), (2, 3 * n))
    )
    sizes = sizes[: np.searchsorted(sizes.cumsum(), memberships.sum() - 1)]
    return RandomHypergraph(memberships, [*sizes, memberships.sum() - sizes.sum()]).build(1)


def groups(folder):
    large = uneven_groups(10**5)
    cases = [("10⁵ nodes, uneven groups", large, rate, 20) for rate in (0.15, 0.3)]
    if folder:
        school = Hypergraph.read(folder / "lyon-school-groups.txt")
        cases += [("Lyon school", school, rate, 10**4) for rate in (0.2, 0.3)]
    for title, graph, rate, duration in cases:
        mine = ours(graph, GroupSIS(rate, function=as_in_hypersis), 1e7)
        for algorithm in ("HB_OGA", "NB_OGA"):
            found = [hypersis(graph, rate, duration, algorithm, "btree", 300)]
            with contextlib.suppress(subprocess.TimeoutExpired):  # it is then the slower sampler
                patience = 1.1 * found[0][3]
                found += [hypersis(graph, rate, duration, algorithm, "rejection_maxheap", patience)]
            show(f"{title}, at {rate}", mine, min(found), f"hyperSIS with {algorithm}")
        print(f"  {mine[0] / (2 * mine[1] * graph.n_nodes) * 1e9:.0f} ns a change of state")


@attrs.frozen
class TwoLayers(sf.dynamics.Compartmental):
    infection_rate: float

    def transitions(self):
        contacts = [Contact("S", "I", by="I", rate=self.infection_rate, layer=x) for x in "ab"]
        return [*contacts, Spontaneous("I", "S", 1.0)]


def fastgemf(network, rate, duration):
    import fastgemf as fg

    schema = fg.ModelSchema("SIS").define_compartment(["S", "I"])
    schema.add_node_transition(name="recovery", from_state="I", to_state="S", rate="delta")
    for name in network.layers:
        schema.add_network_layer(name).add_edge_interaction(
            name=name, from_state="S", to_state="I", inducer="I", network_layer=name, rate=name
        )
    matrices = {name: layer.to_scipy() for name, layer in network.layers.items()}
    model = (
        fg.ModelConfiguration(schema)
        .add_parameter(a=rate, b=rate, delta=1.0)
        .get_networks(**matrices)
    )
    start = {"percentage": {"I": 30, "S": 70}}

    def timed(until):
        simulation = fg.Simulation(model, initial_condition=start, stop_condition={"time": until})
        begun = time.process_time()
        simulation.run()
        return time.process_time() - begun, simulation.get_results()

    (short, _), (long, (times, counts, *_)) = timed(8), timed(8 + duration)
    infected = np.asarray(counts)[1][np.searchsorted(times, np.linspace(8, 7.9 + duration, 200))]
    return (long - short) / duration, infected.mean() / network.n_nodes, duration


def layers(_):
    for title, provider, rate in (
        ("4-regular, N = 2 × 10⁴", sf.graphs.RandomRegular(2 * 10**4, 4), 0.2),
        ("γ = 3.5, N = 10⁵", sf.graphs.PowerLaw(10**5, 3.5, 3), 0.15),
    ):
        first, second = provider.build(1), provider.build(2)
        shuffled = np.random.default_rng(1).permutation(second.n_nodes)[second.to_edges()]
        network = sf.Network.from_layers({"a": first, "b": shuffled})
        union = ours(sf.Network.from_edges(network.to_edges()), MarkovSIS(rate))
        mine = ours(network, TwoLayers(rate))
        print(f"two layers, each {title}: {mine[0] / union[0]:.2f} times their union", flush=True)
        if importlib.util.find_spec("fastgemf"):
            show("  the same", mine, fastgemf(network, rate, 2e5 / network.n_nodes), "FastGEMF")


def renewal(_):
    for title, provider, markov_rate, rates in (
        ("4-regular, N = 2 × 10⁴", sf.graphs.RandomRegular(2 * 10**4, 4), 0.45, (0.27, 0.6, 0.7)),
        ("γ = 3.5, N = 10⁵", sf.graphs.PowerLaw(10**5, 3.5, 3), 0.3, (0.17, 0.45, 0.55)),
    ):
        network = provider.build(1)
        seconds, prevalence, *_ = ours(network, MarkovSIS(markov_rate))
        markov = seconds / (2 * prevalence * network.n_nodes)
        print(f"{title}: MarkovSIS takes {markov * 1e9:.0f} ns a change, at ρ = {prevalence:.2f}")
        for shape, rate in zip((0.7, 1.5, 2.5), rates, strict=True):
            model = RenewalSIS(rate, transmission_shape=shape, recovery="gamma", recovery_shape=3)
            seconds, prevalence, *_ = ours(network, model, 5e6)
            cost = seconds / (2 * prevalence * network.n_nodes)
            print(
                f"  Weibull shape {shape}: {cost * 1e9:.0f} ns, {cost / markov:.1f} times as much, "
                f"at ρ = {prevalence:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["groups", "layers", "renewal"])
    parser.add_argument("--networks", type=Path)
    arguments = parser.parse_args()
    for case in arguments.cases:
        {"groups": groups, "layers": layers, "renewal": renewal}[case](arguments.networks)

"""Liu and Van Mieghem, Table 1 and Fig. 2d: a_max of real networks and of their synthetic twins."""

import numpy as np

import sisframe as sf
from examples.common import Example, panels, plus_minus

SOURCES = """a folder of network files, in any format that sisframe reads. cond-mat-2005, astro-ph,
as-22july06 and hep-th are in Mark Newman's collection (http://www-personal.umich.edu/~mejn/netdata/),
email-Enron is in SNAP (http://snap.stanford.edu/data), and arenas-email and PGP are in Alex Arenas'
collection and in KONECT. Each file's name must contain one of these names"""
# A part of the file's name, and the paper's a_max for the network and for its twin.
PAPER = {
    "cond-mat-2005": (0.1199, 0.1301),
    "astro-ph": (0.3024, 0.5352),
    "as-22july06": (0.2155, 0.1903),
    "hep-th": (0.0218, 0.1063),
    "arenas-email": (1.3713, 0.9539),
    "PGP": (0.0789, 0.2104),
    "email-Enron": (0.3037, 0.3053),
}
example = Example("liu-table-1", __doc__, folder=SOURCES)
theory = sf.theories.BurstyMeanField()


def tail_exponent(degrees):
    """The likeliest γ of the degrees above the mean. The paper does not give its twins' γ."""
    low = np.ceil(degrees.mean())
    return max(2.05, 1 + 1 / np.log(degrees[degrees >= low] / (low - 0.5)).mean())


def twin(network, gamma, seed):
    """A static-model network whose largest component has about this size and mean degree."""
    n, edges = network.n_nodes, network.n_edges
    for _ in range(example.pick(1, 20, 20)):
        found = sf.graphs.StaticModel(n, gamma, 2 * edges / n).build(seed).largest_component()
        n = round(n * network.n_nodes / found.n_nodes)
        edges *= network.n_edges / found.n_edges
    return found


def shape(network):
    return f"N = {network.n_nodes}, ⟨k⟩ = {network.degrees.mean():.4f}"


files = sorted(example.arguments.folder.glob("*"))
rows = {}
for name, (printed, printed_twin) in PAPER.items():
    path = next((path for path in files if name.lower() in path.name.lower()), None)
    if path is None:
        print(f"{name}: no such file")
        continue
    network = sf.read(path).largest_component()
    a_max, gamma = theory.coefficients(network).a_max, tail_exponent(network.degrees)
    twins = [twin(network, gamma, example.seed + k) for k in range(example.pick(2, 5, 50))]
    values = [theory.coefficients(each).a_max for each in twins]
    mean, error = np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))
    rows[name] = a_max, mean, error, printed_twin
    print(f"{name}: {shape(network)}, a_max = {a_max:.4f} (paper {printed})")
    print(f"  twins with γ = {gamma:.2f}, such as {shape(twins[0])}")
    print(f"  their a_max = {plus_minus(mean, error)} (paper {printed_twin})")
if not rows:
    raise SystemExit(f"No network found in {example.arguments.folder}. Give {SOURCES}.")

real, mean, error, printed_twin = np.transpose(list(rows.values()))
figure, (ax,) = panels(1)
ax.plot(real, list(rows), "ko", label="real")
ax.errorbar(mean, list(rows), xerr=error, fmt="C0s", fillstyle="none", label="twins")
ax.plot(printed_twin, list(rows), "C1x", label="the paper's twin")
ax.set(xscale="log", xlabel=r"$a_\mathrm{max}$")
figure.legend(loc="outside lower center", ncols=3)
example.save(figure)

"""`sisframe info`: how a network was understood, and what it is like."""

from typing import Any

import sisframe as sf
from sisframe.cli import network as options
from sisframe.cli.terminal import say, show_json


def command(
    given: options.NetworkOptions, seed: options.SeedOption = 0, as_json: options.JsonOption = False
) -> None:
    """Show how a network's file was understood, and its size, components and degrees."""
    from sisframe.io.networks.reading import understand

    if given.is_file:
        network, facts = understand(given.source, **given.reading)
    else:
        graph = given._replace(largest=False, immunize=None, strategy=None).graph()
        network = graph if isinstance(graph, sf.Network) else graph.build(seed)
        facts = {"generator": repr(graph), "seed": str(seed)}
    notes = list(network.notes)
    if given.largest:
        whole, network = network.n_nodes, network.largest_component()
        notes.append(f"kept the largest component, {network.n_nodes} of {whole} nodes")
    summary: dict[str, Any] = {"source": given.source, "read_as": facts, "notes": notes}
    if given.immunized(network):
        # A spec and a random strategy draw from one stream, as they do in every other command.
        immunized: Any = given.immunized(network) if given.is_file else given.graph()
        summary["immunized"] = immunized.chosen(seed)
        network = network.without(summary["immunized"])
    summary |= _summary(network)
    if as_json:
        summary["read_as"] = {name.replace(" ", "_"): fact for name, fact in facts.items()}
        show_json(summary)
    else:
        _show(summary)


def _summary(network: "sf.Network") -> dict[str, Any]:
    import numpy as np
    from scipy.sparse import csgraph

    degrees = network.degrees
    inward = np.bincount(network.indices, minlength=network.n_nodes)
    summary = {
        "n_nodes": network.n_nodes,
        "n_edges": network.n_edges,
        "directed": network.directed,
        "weighted": network.weighted,
        "annealed": network.annealed,
        "first_labels": network.labels[:5].tolist(),
        "n_isolated": int((degrees + inward == 0).sum()),
        "degree": _statistics(degrees),
        "hub": network.labels[[degrees.argmax()]].tolist()[0],
    }
    if network.annealed:
        summary["largest_component"] = network.n_nodes - summary["n_isolated"]
        summary["n_components"] = summary["n_isolated"] + bool(network.n_edges)
    else:
        matrix = network.to_scipy()
        summary["n_components"], component = csgraph.connected_components(matrix, connection="weak")
        summary["largest_component"] = int(np.bincount(component).max())
        if network.directed:
            _, component = csgraph.connected_components(matrix, connection="strong")
            summary["largest_strong_component"] = int(np.bincount(component).max())
            summary["in_degree"] = _statistics(inward)
    if isinstance(network, sf.TemporalNetwork):
        summary |= _of_contacts(network)
    elif network.weights is not None and network.n_edges:
        summary["weight"] = _statistics(network.weights)
    if network.facts():
        summary["structure"] = dict(network.facts())
    if network.attributes:
        summary["attributes"] = list(network.attributes)
    return summary


def _of_contacts(network: "sf.TemporalNetwork") -> dict[str, Any]:
    contacts = network.contacts
    found = {"n_contacts": network.n_contacts, "duration": network.duration, "loops": network.loops}
    if not network.n_edges:
        return found
    return found | {
        "first_contact": contacts.starts[0].item(),
        "contact_length": _statistics(contacts.ends - contacts.starts),
        "partners_at_a_time": _statistics(network.to_scipy().sum(axis=1)),
    }


def _statistics(values: Any) -> dict[str, float]:
    import numpy as np

    with np.errstate(over="ignore"):
        return {
            "min": values.min().item(),
            "median": float(np.median(values)),
            "mean": float(values.mean()),
            "mean_square": float(np.square(values, dtype=np.float64).mean()),
            "max": values.max().item(),
        }


def _show(summary: dict[str, Any]) -> None:
    n_nodes, directed = summary["n_nodes"], summary["directed"]
    largest = summary["largest_component"]
    immunized = ", ".join(map(repr, summary.get("immunized", ())))
    kinds = [
        "directed" if directed else "undirected",
        "weighted" if summary["weighted"] else "unweighted",
        *["annealed"] * summary["annealed"],
        *["temporal"] * ("duration" in summary),
    ]
    rows = [
        *summary["read_as"].items(),
        *(("note", note) for note in summary["notes"]),
        *[("immunized", immunized)] * bool(immunized),
        ("", ""),
        ("kind", ", ".join(kinds)),
        ("nodes", n_nodes),
        ("arcs" if directed else "edges", summary["n_edges"]),
        ("labels", ", ".join(map(repr, summary["first_labels"])) + ", ..." * (n_nodes > 5)),
        ("components", summary["n_components"]),
        ("largest component", f"{largest} nodes ({largest / n_nodes:.1%})"),
    ]
    if directed:
        rows.append(("largest strong one", f"{summary['largest_strong_component']} nodes"))
    rows += [("isolated nodes", summary["n_isolated"]), ("hub", repr(summary["hub"]))]
    rows += summary.get("structure", {}).items()
    if "attributes" in summary:
        rows.append(("attributes", ", ".join(summary["attributes"])))
    if "duration" in summary:
        time = (
            f"0 to {summary['duration']:.10g}, and then {'repeats' if summary['loops'] else 'ends'}"
        )
        rows += [
            ("contacts", f"{summary['n_contacts']}, once those that touch are joined"),
            ("time", time),
        ]
    titles = {"contact_length": "contact length", "partners_at_a_time": "partners at a time"}
    titles |= {"degree": "out-degree" if directed else "degree", "in_degree": "in-degree"}
    for name in ("degree", "in_degree", "weight", "contact_length", "partners_at_a_time"):
        if name in summary:
            parts = (f"{key.replace('_', ' ')} {x:.7g}" for key, x in summary[name].items())
            rows.append((titles.get(name, name), ", ".join(parts)))
    say(summary["source"])
    for name, value in rows:
        say(f"  {name:<20}{value}".rstrip())

"""GraphML and GEXF."""

import re
from collections.abc import Callable

from sisframe.io.networks.draft import Draft, DraftBuilder
from sisframe.io.networks.file import File
from sisframe.io.networks.markup import Element, walk


def read_graphml(file: File) -> Draft:
    """Read GraphML.

    Nodes are named by id, or by `name` or `label` where the ids are igraph's n0, n1, ….
    """
    builder = DraftBuilder(file)
    meanings: dict[str | None, str] = {}
    defaults: dict[str, str] = {}
    of_nodes: dict[str, str] = {}  # the names of their attributes, by meaning

    def visit(element: Element) -> None:
        tag, get, parent, found = element.tag, element.attributes.get, element.parent, element.found
        if tag == "data":
            meaning = meanings.get(get("key")) or get("key", "").lower()
            parent.found[meaning] = "".join(element.text)
        elif tag == "edge":
            default = parent.attributes.get("edgedefault") == "directed"
            one_way = get("directed", str(default)).lower() in ("true", "1")
            data = defaults | found
            weight = data.get("weight", data.get("value", "")).strip()
            builder.add_edge(get("source"), get("target"), weight, one_way, element.line)
        elif tag == "node":
            builder.add_node(
                get("id"),
                found.get("name", found.get("label")),
                element.line,
                {of_nodes[key]: x for key, x in found.items() if key in of_nodes},
            )
        elif tag == "default":
            parent.found["default"] = "".join(element.text)
        elif tag == "key":
            meaning = meanings[get("id")] = get("attr.name", get("id", "")).lower()
            if "default" in found and get("for", "all") in ("edge", "all"):
                defaults[meaning] = found["default"]
            if get("for", "all") in ("node", "all") and not get("yfiles.type"):
                of_nodes[meaning] = name = get("attr.name", get("id", ""))
                _declare(builder, name, get("attr.type"), found)
        elif tag == "hyperedge":
            raise file.error("a hyperedge cannot be used; replace it by edges", element.line)
        else:
            _check_outline(file, element, "graphml")

    _walk(file, visit)
    generated = all(re.fullmatch(r"n\d+", node) for node in builder.names)
    return builder.draft(named=generated)


def read_gexf(file: File) -> Draft:
    """Read GEXF. Nodes are named by `label`. A missing weight is the file's default, or else 1."""
    builder = DraftBuilder(file)
    titles: dict[str | None, str] = {}
    of_nodes: dict[str, str] = {}  # the names of their attributes, by id
    timed, default = False, ""

    def visit(element: Element) -> None:
        nonlocal timed, default
        tag, get, parent = element.tag, element.attributes.get, element.parent
        if tag == "edge":
            kind = get("type") or parent.parent.attributes.get("defaultedgetype", "")
            weight = get("weight", element.found.get("weight", default))
            timed |= "start" in element.attributes or "end" in element.attributes
            one_way = kind.lower() == "directed"
            builder.add_edge(get("source"), get("target"), weight, one_way, element.line)
        elif tag == "node":
            data = {of_nodes.get(key, key): value for key, value in element.found.items()}
            builder.add_node(get("id"), get("label"), element.line, data)
        elif tag == "attribute" and parent.attributes.get("class") == "node":
            of_nodes[get("id", "")] = name = get("title", get("id", ""))
            _declare(builder, name, get("type"), element.found)
        elif tag == "attvalue" and parent.parent.tag == "node":
            timed |= "start" in element.attributes or "end" in element.attributes
            parent.parent.found.setdefault(get("for", get("id", "")), get("value", ""))
        elif tag == "attribute" and parent.attributes.get("class") == "edge":
            title = titles[get("id")] = get("title", "").lower()
            if title == "weight":
                default = element.found.get("default", "")
        elif tag == "default":
            parent.found["default"] = "".join(element.text).strip()
        elif tag == "attvalue" and parent.parent.tag == "edge":
            if titles.get(get("for"), get("for")) == "weight":
                if "weight" in parent.parent.found and file.weighted:
                    raise file.error("the weight changes in time; export one time", element.line)
                parent.parent.found["weight"] = get("value", "")
        elif tag == "spell":
            timed = True
        else:
            _check_outline(file, element, "gexf")

    _walk(file, visit)
    if timed:
        file.warn("ignored the times at which edges exist")
    return builder.draft(default_weight="1")


def _declare(builder: DraftBuilder, name: str, kind: str | None, found: dict[str, str]) -> None:
    """An attribute of the nodes, with its type and any default."""
    builder.texts.update([name] * (kind == "string"))
    builder.defaults |= {name: found["default"]} if "default" in found else {}


def _walk(file: File, visit: Callable[[Element], None]) -> None:
    # Blank lines may not stand before the declaration. Move them after it, to keep line numbers.
    data = re.sub(rb"\A(\s+)(<\?xml[^>]*>)", rb"\2\1", file.data, count=1)
    walk(file, data, visit, "utf-8")


def _check_outline(file: File, element: Element, root: str) -> None:
    parent = element.parent
    if element.tag == "graph" and parent.tag == root:
        if "graph" in parent.found:
            raise file.error("the file holds a second graph; keep one to a file", element.line)
        parent.found["graph"] = ""
    elif element.tag == "graph" and "flattened the nested graphs" not in file.notes:
        file.notes.append("flattened the nested graphs")
    elif not parent.tag and element.tag != root:
        raise file.error(f"expected <{root}>; export the network as GraphML or GEXF", element.line)

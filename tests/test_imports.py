"""The layers of docs/architecture.md, and the public names, hold in the source. Nothing is run.

A part is a package or a module directly under `sisframe`. A small module that the table leaves out
may be used by any part that could itself import all that the module leads to.
"""

import ast
import functools
import graphlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "sisframe"
SOURCES = sorted(PACKAGE.rglob("*.py"))
PUBLIC = set((ROOT / "tests" / "fixtures" / "public-names.txt").read_text().split())
FAMILIES = {"graphs", "dynamics", "samplers", "observers", "theories"}
FRONT = "__init__"  # `sisframe` itself, which leads to every public name


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


PARTS = {part_of(path) for path in SOURCES}

# The parts that a file may reach through `import_module` with a name that it computes.
COMPUTED = {
    "__init__.py": PARTS - {"cli"},
    "cli/__init__.py": {"cli"},
    "execution/store/identity.py": set(),  # the user's modules
    "registry.py": FAMILIES | {"engines"},
}


@functools.cache
def parsed(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def dotted(node):
    """`a.b.c` as text, or None for any other expression."""
    if isinstance(node, ast.Attribute):
        return (owner := dotted(node.value)) and f"{owner}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else None


def walk(node, with_types):
    """All nodes, or without `with_types` those outside `if TYPE_CHECKING`."""
    yield node
    for_types = isinstance(node, ast.If) and (dotted(node.test) or "").endswith("TYPE_CHECKING")
    for child in node.orelse if for_types and not with_types else ast.iter_child_nodes(node):
        yield from walk(child, with_types)


def imported_names(tree, with_types=False):
    """The dotted name of all that is imported, at any depth, and None for one that is computed."""
    for node in walk(tree, with_types):
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=module, names=names, level=level):
                assert not level, f"line {node.lineno}: write the import in full"
                yield from (f"{module}.{alias.name}" for alias in names)
            case ast.Call(func=function, args=[name, *_]):
                if (dotted(function) or "").endswith(("import_module", "__import__")):
                    yield name.value if isinstance(name, ast.Constant) else None


@functools.cache
def imports(with_types=False):
    """Each (file, the other part that it imports)."""
    found = set()
    for path in SOURCES:
        file, targets = path.relative_to(PACKAGE).as_posix(), set()
        for name in imported_names(parsed(path), with_types):
            if name is None:
                assert file in COMPUTED, f"{file} computes an import; add it to COMPUTED"
                targets |= COMPUTED[file]
            elif name.split(".")[0] == "sisframe":
                inner = f"{name}.".split(".")[1]
                targets.add(inner if inner in PARTS else FRONT)
        found |= {(file, target) for target in targets - {part_of(path)}}
    return found


def by_part(pairs):
    graph = {part: set() for part in PARTS}
    for file, target in pairs:
        graph[part_of(PACKAGE / file)].add(target)
    return graph


def reached(graph, start, through):
    """`start`, and what it leads to by way of the parts in `through`."""
    found, pending = set(), [start]
    while pending:
        if (part := pending.pop()) not in found:
            found.add(part)
            pending += graph[part] if part in through else ()
    return found


@pytest.fixture(scope="module")
def rows():
    """Each part's row in the table, from the top."""
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    table = page.partition("| Part |")[2].partition("\n\n")[0]
    cells = [line.split("|")[1] for line in table.splitlines()[2:]]
    return {name: k for k, cell in enumerate(cells) for name in re.findall(r"`(\w+)", cell)}


def test_the_table_lists_every_package_and_nothing_that_is_gone(rows):
    assert {part for part in PARTS if (PACKAGE / part).is_dir()} <= set(rows) <= PARTS


def test_imports_point_down_the_table(rows):
    graph = by_part(imports())
    upward = [
        f"{file} imports {target}" + f", which leads to {end}" * (end != target)
        for file, target in sorted(imports())
        if (part := part_of(PACKAGE / file)) in rows
        for end in reached(graph, target, through=PARTS - set(rows))
        if end in rows and rows[end] < rows[part]
    ]
    assert not upward


def test_no_parts_import_each_other_in_a_cycle():
    graphlib.TopologicalSorter(by_part(imports())).prepare()


def test_the_kernel_knows_no_concrete_component():
    # Not even for an annotation does it import a part that leads to one.
    assert not reached(by_part(imports(with_types=True)), "kernel", through=PARTS) & FAMILIES
    families = [name.partition(".") for name in PUBLIC]
    concrete = {name for family, _, name in families if family in FAMILIES and name[:1].isupper()}
    concrete -= {"GraphProvider", "Dynamics", "Sampler", "Observer", "Theory"}
    assert {"MarkovSIS", "Lifespan", "Prevalence"} <= concrete
    for path in PACKAGE.glob("kernel/**/*.py"):
        assert not concrete & set(re.findall(r"\w+", ast.unparse(parsed(path)))), path


def private_uses(tree):
    """The names of sisframe's that a user's file takes and that are not public."""
    bound = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            bound |= {alias.asname: alias.name for alias in node.names if alias.asname}
        elif isinstance(node, ast.ImportFrom):
            bound |= {a.asname or a.name: f"{node.module}.{a.name}" for a in node.names}
    used, found = set(imported_names(tree, with_types=True)) - {None}, set()
    attributes = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    for first, _, rest in (name.partition(".") for name in map(dotted, attributes) if name):
        used.add(f"{bound.get(first, first)}.{rest}")
    for package, *path in (name.split(".") for name in used):
        if package == "sisframe" and path and path != ["__version__"]:
            is_module = any(name.startswith(f"{path[0]}.") for name in PUBLIC)
            found |= {".".join(path[: 1 + is_module])} - PUBLIC
    own = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
    return found | {node.attr for node in attributes if re.match("_[^_]", node.attr)} - own


def test_examples_and_plugins_use_only_public_names():
    patterns = ("examples/**/*.py", "plugins/*/src/**/*.py", "plugins/*/tests/**/*.py")
    files = [sorted(ROOT.glob(pattern)) for pattern in patterns]
    assert all(files)
    found = {path: private_uses(parsed(path)) for paths in files for path in paths}
    assert not {str(path): names for path, names in found.items() if names}


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ("import sisframe as sf; sf.graphs.Star(3).build(); sf.Network.from_edges", set()),
        ("import sisframe as sf; sf.fields.is_number", {"fields.is_number"}),
        ("from sisframe import fields as f; f.plain", {"fields.plain"}),
        ("def late():\n from sisframe.dynamics.base import Dynamics", {"dynamics.base"}),
        ("importlib.import_module('sisframe.kernel')", {"kernel"}),
        ("world._budget", {"_budget"}),
    ],
)
def test_a_private_name_is_seen_however_it_is_reached(source, names):
    assert private_uses(ast.parse(source)) == names

import json
import sys
import warnings

import pytest

import sisframe as sf
from sisframe import registry
from sisframe.cli import main

pytestmark = pytest.mark.filterwarnings("error::sisframe.PluginWarning")

KINDS = ["graphs", "dynamics", "samplers", "observers", "theories"]
RING = '''
import attrs
import sisframe as sf

print("a plugin that talks")

@attrs.frozen
class Ring(sf.graphs.GraphProvider):
    """A cycle of
    `n` nodes.

    More words.
    """

    n: int = attrs.field(validator=attrs.validators.ge(3))
    closed: bool = True
    tags: list = attrs.field(factory=list)

    def generate(self, rng):
        return sf.Network.from_edges([(k, (k + 1) % self.n) for k in range(self.n)])
'''


def offer(name, target):
    return f"[sisframe.graphs]\n{name} = {target}\n"


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(arguments))
    return (stop.value.code, *capsys.readouterr())


@pytest.mark.parametrize("kind", KINDS)
def test_every_built_in_component_is_registered(kind):
    family, base = getattr(sf, kind), registry.base_of(kind)
    exported = [getattr(family, name) for name in family.__all__]
    concrete = {
        cls
        for cls in exported
        if isinstance(cls, type) and issubclass(cls, base) and not cls.__subclasses__()
    }
    registered = {e.component for e in registry.available(kind) if e.origin == "sisframe"}
    assert concrete <= registered <= set(exported)


@pytest.mark.parametrize("name", ["my-ring", "MyRing", "my_ring", "net-tools/my-ring"])
def test_a_plugin_is_found_however_its_name_is_spelled(install, name):
    install("net-tools", offer("my-ring", "net_tools:Ring"), RING)
    assert registry.create("graphs", f"{name}:n=5").build().n_edges == 5


def test_finding_one_component_imports_no_other_plugin(install):
    install("net-tools", offer("ring", "net_tools:Ring"), RING)
    assert registry.find("graphs", "star") is sf.graphs.Star
    assert "net_tools" not in sys.modules


BROKEN = {
    "ModuleNotFoundError": "import a_package_that_is_not_there",
    "SyntaxError": "def (",
    "SystemExit": "raise SystemExit(3)",
    "AttributeError": "",
    "no subclass of GraphProvider": "class Bad: pass",
    "lacks generate": "import sisframe as sf\nclass Bad(sf.graphs.GraphProvider): pass",
    "write @attrs.frozen": "import sisframe as sf\nclass Bad(sf.graphs.Star):\n    arms: int = 2",
}


@pytest.mark.parametrize("reason", BROKEN)
def test_a_broken_plugin_warns_and_stops_nothing_else(install, reason):
    install("broken", offer("bad", "broken:Bad"), BROKEN[reason])
    install("net-tools", offer("ring", "net_tools:Ring"), RING)
    with pytest.warns(sf.PluginWarning, match=f"'bad' from broken cannot be loaded .*{reason}"):
        names = {entry.name for entry in registry.available("graphs")}
    assert {"star", "ring"} <= names
    assert "bad" not in names
    assert registry.create("graphs", "ring:n=4").n == 4
    with pytest.raises(sf.InputError, match="repair or uninstall"):
        registry.find("graphs", "bad")


def test_a_malformed_list_of_entry_points_warns_and_stops_nothing_else(install):
    install("mangled", "[sisframe.graphs]\nno equals sign\n")
    with pytest.warns(sf.PluginWarning, match="entry points of mangled .* cannot be read"):
        assert registry.find("graphs", "star") is sf.graphs.Star


def test_a_damaged_package_that_is_no_plugin_goes_unmentioned(install):
    install("mangled", "[console_scripts]\nno equals sign\n")
    (install("garbled", "") / "entry_points.txt").write_bytes(b"\xff\xfe")
    assert registry.find("graphs", "star") is sf.graphs.Star


def test_a_package_that_is_on_the_path_twice_does_not_clash_with_itself(install):
    for _ in range(2):
        install("net-tools", offer("ring", "net_tools:Ring"), RING)
    assert [e.name for e in registry.available("graphs") if e.origin == "net-tools"] == ["ring"]


def test_a_plugin_cannot_take_the_name_of_a_built_in(install):
    install("aardvark", offer("Star", "aardvark:Ring"), RING)
    clash = "sisframe and aardvark both offer 'star'.*'aardvark/Star'"
    with pytest.warns(sf.PluginWarning, match=clash):
        assert registry.find("graphs", "star") is sf.graphs.Star
    with pytest.warns(sf.PluginWarning, match=clash):
        assert {"star", "aardvark/Star"} <= {e.name for e in registry.available("graphs")}
    assert registry.find("graphs", "aardvark/star").__module__ == "aardvark"
    assert registry.find("graphs", "sisframe/star") is sf.graphs.Star
    assert registry.find("graphs", "two-stars") is sf.graphs.TwoStars


@pytest.mark.parametrize("order", [("alpha", "beta"), ("beta", "alpha")])
def test_a_clash_of_two_plugins_ends_the_same_in_any_order_of_the_path(install, order):
    for package in order:
        install(package, offer("ring", f"{package}:Ring"), RING)
    with pytest.warns(sf.PluginWarning, match="alpha and beta both offer"):
        assert registry.find("graphs", "ring").__module__ == "alpha"
    assert registry.find("graphs", "beta/ring").__module__ == "beta"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3", 3),
        (" 1e5 ", 1e5),
        ("True", True),
        ("none", None),
        ("natural", "natural"),
        ("'7'", "7"),
        ("[]", []),
        ("[1, [2.5, 'a,b'], O'Neil]", [1, [2.5, "a,b"], "O'Neil"]),
        ("(star:leaves=3)", sf.graphs.Star(3)),
    ],
)
def test_a_value_reads_as_what_it_looks_like(text, value):
    parsed = registry.parse_value(text)
    assert (parsed, type(parsed)) == (value, type(value))


def test_defaults_fill_only_what_a_spec_leaves_out():
    made = registry.create(
        "dynamics", "sir:recovery-rate=2", infection_rate=1, recovery_rate=5, x=0
    )
    assert made == sf.dynamics.SIR(1, 2)


@pytest.mark.parametrize(
    ("kind", "spec", "reason"),
    [
        ("graph", "star", "no kind of component"),
        ("graphs", "powerlow", "did you mean 'power-law'"),
        ("theories", "quenched", "did you mean 'quenched-mean-field'"),
        ("graphs", "zzz", "choose from .*star"),
        ("graphs", "nobody/star", "none of the graphs is named"),
        ("graphs", "star", "leaves must be given"),
        ("graphs", "star:5", "write name=value"),
        ("graphs", "star:arms=5", "a name from: leaves"),
        ("graphs", "star:leaves=5,leaves=6", "given twice"),
        ("graphs", "star:leaves=[5", "not closed"),
        ("graphs", "star:leaves=many", "a whole number"),
        ("graphs", "ring:n=2", "ring: cannot use 'n=2'; 'n' must be >= 3"),
    ],
)
def test_a_bad_spec_is_refused_with_the_way_out(install, kind, spec, reason):
    install("net-tools", offer("ring", "net_tools:Ring"), RING)
    with pytest.raises(sf.InputError, match=reason):
        registry.create(kind, spec)


def test_list_shows_every_component_with_its_origin_and_parameters(install, capsys):
    install("net-tools", offer("ring", "net_tools:Ring"), RING)
    code, out, _ = command(capsys, "list")
    rows = [line.split() for line in out.splitlines()]
    assert code == 0
    assert ["ring", "net-tools", "n,", "closed=true,", "tags=…"] in rows
    assert ["bursty-sis", "sisframe", "infection_rate,", "recovery_rate=1"] in rows
    for kind in KINDS:
        assert all([e.name, e.origin] in [r[:2] for r in rows] for e in registry.available(kind))


def test_list_gives_clean_json_beside_noisy_broken_and_clashing_plugins(install, capsys):
    install("net-tools", offer("star", "net_tools:Ring"), RING)
    install("broken", offer("bad", "broken:Bad"), "1 / 0")
    warnings.simplefilter("default")
    code, out, err = command(capsys, "list", "graphs", "--json")
    assert code == 0
    assert "warning: 'bad' from broken" in err
    assert "warning: sisframe and net-tools both offer" in err
    (graphs,) = json.loads(out).values()
    assert next(entry for entry in graphs if entry["origin"] == "net-tools") == {
        "name": "net-tools/star",
        "origin": "net-tools",
        "class": "net_tools.Ring",
        "summary": "A cycle of `n` nodes.",
        "parameters": [
            {"name": "n", "required": True},
            {"name": "closed", "required": False, "default": True},
            {"name": "tags", "required": False},
        ],
    }


def test_list_refuses_an_unknown_kind(capsys):
    code, out, err = command(capsys, "list", "models")
    assert (code, out) == (1, "")
    assert "give one of graphs, dynamics" in err


def test_a_plugin_can_bring_an_engine(install):
    source = "import sisframe as sf\nclass Mine(sf.engines.Events):\n    name = 'mine'\n"
    install("my-engine", "[sisframe.engines]\nmine = my_engine:Mine", source)
    parts = sf.graphs.Star(3), sf.dynamics.MarkovSIS(1.0), sf.samplers.TimeCourse([1], 2)
    assert sf.Simulation(*parts, engine="mine")._task().expected_engine().name == "mine"
    entries = sf.registry.available("engines")
    ours = ("sisframe-groups", "sisframe-renewal")
    names = [entry.name for entry in entries if entry.origin not in ours]
    assert names == ["events", "lanes", "mine"]

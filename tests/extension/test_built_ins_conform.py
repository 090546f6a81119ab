"""`check` raises ConformanceError at any fault. A new built-in is checked without being listed."""

import pytest

import sisframe as sf
from sisframe import registry
from sisframe.testing import check
from sisframe.testing.reference import small_network

pytestmark = pytest.mark.slow

GRAPHS = {
    "power-law": "n=300,gamma=2.8,k_min=2",
    "random-regular": "n=30,degree=3",
    "star": "leaves=5",
    "complete": "n=5",
    "two-stars": "k1=4,k2=6,distance=3",
    "double-regular": "n1=20,degree1=3,n2=10,degree2=4",
    "erdos-renyi": "n=50,mean_degree=3",
    "static-model": "n=100,gamma=2.8,mean_degree=4",
    "growing-exponential": "n=50,m=2",
    "two-level-star": "m=4",
    "flower": "u=2,v=2,generation=3",
    "lattice": "side=4",
    "degree-sequence": "degrees=[3,2,2,2,1]",
    "activity-driven": "n=30,steps=20",
    "annealed": "graph=(star:leaves=5)",
    "immunized": "graph=(random-regular:n=30,degree=3),hubs=2",
    "largest-component": "graph=(erdos-renyi:n=50,mean_degree=1)",
}
# The engine is slow to compile. With equal degrees all its models share their kernels, and a
# directed network is not tried again with weights, or annealed.
ONE_KERNEL = sf.Network.from_edges(
    [(k, (k + step) % 7) for k in range(7) for step in (1, 3)], directed=True
)
SAMPLERS = [
    "splitting",
    "quasistationary:relax=1e3,average=2e4",
    "quasistationary:relax=1e3,average=2e4,method=reflecting,initial=0.4",
    "quasistationary:precision=0.05,method=hub",
    "epsilon-sis:epsilon=0.05,relax=1e3,average=2e4",
    "lifespan:runs=2000,keep_runs=true",
    "time-course:times=[0,0.5,2],runs=5000,initial=[a,f]",
]


def built_in(kind):
    return [entry.name for entry in registry.available(kind) if entry.origin == "sisframe"]


@pytest.mark.parametrize("name", built_in("graphs"))
def test_each_graph_conforms(name):
    assert check(registry.create("graphs", f"{name}:{GRAPHS[name]}")) is None


@pytest.mark.parametrize("name", built_in("dynamics"))
def test_each_dynamics_conforms(name):
    dynamics = registry.create("dynamics", name, infection_rate=0.9)
    network = ONE_KERNEL if isinstance(dynamics, sf.dynamics.Compartmental) else None
    assert check(dynamics, network=network) is None


@pytest.mark.parametrize("spec", SAMPLERS)
def test_each_sampler_conforms(spec):
    assert {each.partition(":")[0] for each in SAMPLERS} == set(built_in("samplers"))
    assert check(registry.create("samplers", spec)) is None


def test_the_observers_conform():
    observers = [registry.create("observers", x, attribute="ward") for x in built_in("observers")]
    assert check(*observers, network=small_network().with_attributes(ward=[*"aabbbcc"])) is None


@pytest.mark.parametrize("name", built_in("theories"))
def test_each_theory_conforms(name):
    network = None if name == "exact" else sf.graphs.PowerLaw(300, 2.8, 3).build(1)
    assert check(registry.create("theories", name), network=network) is None

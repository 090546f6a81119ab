import multiprocessing
import os
import signal
import sys
import warnings
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)

import attrs
import numpy as np
import pytest
import xarray as xr
from execution.experiments import (
    RATES,
    Counted,
    batches,
    note,
    simulation,
    trail,
    wait_for,
    watched,
)

import sisframe as sf
from sisframe.cli import main
from sisframe.cli.run_options import connected
from sisframe.execution.store.folder import Store
from sisframe.execution.workers import remote
from sisframe.execution.workers.coordinator import Coordinator

pytest.importorskip("distributed")
assert_identical = xr.testing.assert_identical


@pytest.fixture(scope="module")
def shared_trail(tmp_path_factory):
    return tmp_path_factory.mktemp("workers") / "trail"


@pytest.fixture
def log(shared_trail):
    shared_trail.unlink(missing_ok=True)
    return shared_trail


@pytest.fixture(scope="module")
def client(local_cluster, shared_trail, unbroken):
    with (
        local_cluster(n_workers=2, memory_limit="2GB", env={"TRAIL": str(shared_trail)}) as cluster,
        connected(cluster.scheduler_address) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def pool(shared_trail, unbroken):
    context, settings = multiprocessing.get_context("spawn"), ("TRAIL", str(shared_trail))
    with ProcessPoolExecutor(
        2, context, exec, [f"import os; os.environ.update([{settings}])"]
    ) as p:
        yield p


@pytest.fixture(params=["pool", "client"])
def executor(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def slowly(client):
    def pause(seconds):
        os.environ["PAUSE"] = seconds

    client.run(pause, "0.006")
    yield
    client.wait_for_workers(2, timeout=120)
    client.run(pause, "0")


def test_threads_of_the_users_give_the_local_result(unbroken):
    with ThreadPoolExecutor(2) as threads:
        assert_identical(watched().sweep(infection_rate=RATES, executor=threads), unbroken)


def test_results_equal_the_local_ones_bit_for_bit(executor, unbroken, store, log):
    assert_identical(watched().sweep(infection_rate=RATES, executor=executor), unbroken)
    assert len(batches(log, 0.3)) == 256  # only the workers write here
    assert_identical(watched().run(executor=executor, store=store), watched().run())
    assert_identical(sf.load(store), watched().run())


def test_a_coupled_sweep_equals_the_local_one(executor):
    settings = {"infection_rate": [0.1, 0.6, 0.7], "coupled": True}
    job = simulation(graph=sf.graphs.RandomRegular(100, 4))
    found = job.sweep(**settings, executor=executor)
    assert found.coupled_pass.values.tolist() == [-1, 0, 0]
    assert_identical(found, job.sweep(**settings))


def test_lanes_equal_the_local_ones(executor):
    job = attrs.evolve(simulation(sampler=sf.samplers.Quasistationary(5, 40)), engine="lanes")
    settings = {"infection_rate": [0.1, 0.6], "replicas": 2, "coupled": True}
    assert_identical(job.sweep(**settings, executor=executor), job.sweep(**settings))


def runs(dask_worker):
    return dask_worker.state.executed_count


def search(**where):
    return sf.onset(sf.graphs.Star(30), 0.25, rates=(0.2, 0.45), max_events=1e6, seed=0, **where)


@pytest.fixture(scope="module")
def searched():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sf.ConvergenceWarning)
        return search()


def test_onset_on_a_pool_equals_the_local_one(searched, pool):
    assert searched.sizes["infection_rate"] > 3
    assert_identical(search(executor=pool), searched)


def test_the_onset_command_on_a_scheduler_equals_the_local_search(
    searched, client, tmp_path, monkeypatch
):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)  # for speed
    before = sum(client.run(runs).values())
    spec = "star:leaves=30 --precision 0.25 --rates 0.2:0.45 --max-events 1e6 --quiet"
    where = ["--scheduler", client.scheduler.address, "--out", str(tmp_path)]
    with pytest.raises(SystemExit, match="0"):
        main(["onset", *spec.split(), *where])
    assert sum(client.run(runs).values()) >= before + 2  # a pass from each start
    assert_identical(sf.load(tmp_path / "onset.nc"), searched)


def test_a_network_is_built_once_a_worker(executor, log):
    job = simulation(graph=Counted(50, 4))
    found = job.sweep(replicas=8, executor=executor)
    builds = trail(log, "build")
    assert 1 <= len(builds) == len(set(builds)) <= 2
    assert_identical(found, job.sweep(replicas=8))


class Tracer:
    """Notes each process in which it is unpickled."""

    def __reduce__(self):
        def arrive():
            with open(os.environ["TRAIL"], "a") as file:
                print("arrived", os.getpid(), file=file)

        return arrive, ()


@pytest.fixture
def traced():
    network = sf.Network.from_edges([("hub", f"leaf {k}") for k in range(40)])
    vars(network)["tracer"] = Tracer()
    return network


def test_a_fixed_network_is_sent_once_a_worker_over_many_rounds(executor, log, traced):
    graph = sf.graphs.Immunized(traced, labels=["leaf 1"])
    base = simulation(graph=graph)._task()
    with Coordinator({}, executor=executor) as coordinator:
        for first in (0, 4, 8):
            found = coordinator.perform([attrs.evolve(base, replica=first + k) for k in range(4)])
    arrivals = trail(log, "arrived")
    assert 1 <= len(arrivals) == len(set(arrivals)) <= 2
    local = simulation(graph=graph).sweep(replicas=12).prevalence[-1]
    assert found[-1].variables["prevalence"].value == local


def test_an_executor_that_shares_no_files_gets_the_network_with_a_job(
    client, log, traced, monkeypatch
):
    job = simulation(graph=traced)
    executor = client.get_executor(pure=False)
    submit = executor.submit
    monkeypatch.setattr(
        executor,
        "submit",
        lambda work, sent, file, *rest: submit(
            work, sent, file and f"{file}/not on this machine", *rest
        ),
    )
    assert_identical(job.sweep(replicas=3, executor=executor), job.sweep(replicas=3))
    assert 1 <= len(trail(log, "arrived")) <= 2


SCRIPT = """
import attrs, sisframe as sf
RECOVERY = 1.0
@attrs.frozen
class Model(sf.dynamics.Compartmental):
    infection_rate: float
    recovery: object = 1.0
    def transitions(self):
        infection = sf.dynamics.Contact("S", "I", "I", self.infection_rate)
        return [infection, sf.dynamics.Spontaneous("I", "S", self.recovery)]
def twice(x):
    return 2 * x
@attrs.frozen
class Doubled(sf.observers.Observer):
    def setup(self, context):
        return {**super().setup(context), "total": sf.hooks.Tally()}
    def measure(self, world, weight):
        self.total += weight * twice(world.n_infected)
    def estimate(self, means, context):
        return {"doubled": means.total / context.network.n_nodes}
job = sf.Simulation(
    sf.graphs.Star(30),
    Model(0.3, lambda network: RECOVERY),
    sf.samplers.Quasistationary(10, 100),
    [sf.observers.Prevalence(), Doubled()],
    seed=1,
)
"""


@pytest.mark.slow
def test_components_and_hooks_from_a_script_or_notebook_work_on_the_workers(executor):
    names = {"__name__": "__main__"}
    exec(SCRIPT, names)
    local = names["job"].sweep(infection_rate=RATES)
    assert_identical(names["job"].sweep(infection_rate=RATES, executor=executor), local)
    np.testing.assert_allclose(local.doubled, 2 * local.prevalence)


@attrs.frozen
class Fragile(sf.dynamics.MarkovSIS):
    def setup(self, context):
        return {} if self.infection_rate < 0.35 else 1 / 0


def test_a_point_that_fails_on_a_worker_does_not_lose_the_others(executor):
    with pytest.warns(RuntimeWarning, match=r"(?s)ZeroDivisionError.*On the worker.*in setup"):
        found = simulation(dynamics=Fragile(0.1)).sweep(infection_rate=RATES, executor=executor)
    assert found.prevalence.notnull().values.tolist() == [True, True, False]


@attrs.frozen
class Noted(sf.theories.Theory):
    def threshold(self, network):
        note(f"threshold {os.getpid()}")
        return 0.25


def test_a_theory_finds_its_threshold_once_a_worker(executor, log):
    found = simulation(theories=[Noted()]).sweep(replicas=6, executor=executor)
    assert (found.threshold_noted == 0.25).all()
    assert 1 <= len(trail(log, "threshold")) <= 2


class Inline(Executor):
    def submit(self, function, *args):
        future = Future()
        future.set_result(function(*args))
        return future


def test_an_executor_in_this_process_leaves_a_scripts_classes_as_they_are():
    names = {"__name__": "__main__"}
    exec(SCRIPT.replace(", Doubled()", ", sf.observers.Susceptibility()"), names)
    method = names["Model"].transitions
    assert_identical(names["job"].run(executor=Inline()), names["job"].run())
    assert names["Model"].transitions is method


def test_a_broken_executor_says_how_to_go_on(store):
    class Broken(Executor):
        def submit(self, function, *args):
            future = Future()
            future.set_exception(BrokenExecutor("a process died"))
            return future

    with pytest.raises(sf.SisframeError, match=r"a process died.*repeat the call"):
        simulation().run(executor=Broken(), store=store)


def test_bad_input_found_on_a_worker_is_raised_here(executor):
    with pytest.raises(sf.InputError, match="no node has the label 'nobody'"):
        simulation().sweep(initial=[["nobody"], [0]], executor=executor)


def test_a_component_that_cannot_be_sent_is_refused(executor):
    lock = multiprocessing.Lock()
    with pytest.raises(sf.InputError, match="cannot be sent to the workers"):
        simulation(dynamics=sf.dynamics.MarkovSIS(1, lambda _: lock and 1.0)).run(executor=executor)


def test_a_worker_on_another_python_is_refused_before_anything_is_unpickled(
    executor, log, traced, monkeypatch
):
    here = f"Python {sys.version_info.major}.{sys.version_info.minor}"
    other = remote._software().replace(here, "Python 3.99")
    monkeypatch.setattr(remote, "_software", lambda: other)
    with pytest.raises(sf.InputError, match=f"worker has .*{here}, .*Python 3.99; use the same"):
        simulation(graph=traced).run(executor=executor)
    assert not trail(log, "arrived")


def test_a_worker_with_another_sisframe_is_refused(executor, monkeypatch):
    monkeypatch.setattr(remote, "versions", lambda: {"sisframe": "0.0.0"})
    with pytest.raises(sf.InputError, match="the caller has sisframe 0.0.0"):
        simulation().run(executor=executor)


def test_a_job_too_large_for_every_dask_worker_is_refused_at_once(client, log):
    with pytest.raises(sf.InputError, match=r"largest Dask worker.* 2.0 GB are available"):
        simulation(graph=Counted(10**8, 4)).run(executor=client)
    assert not trail(log)


def test_points_are_kept_where_the_workers_cannot_see_the_store(executor, store, monkeypatch):
    submit = Coordinator._jobs

    def elsewhere(coordinator, *args):
        unseen = Store(store / "not on this machine", "")
        return [attrs.evolve(job, store=unseen) for job in submit(coordinator, *args)]

    monkeypatch.setattr(Coordinator, "_jobs", elsewhere)
    with pytest.warns(RuntimeWarning, match="cannot see the store"):
        found = simulation().sweep(infection_rate=RATES, executor=executor, store=store)
    assert_identical(sf.load(store), found)


class Bar:
    """Calls `action` once a point has reported that it is under way."""

    def __init__(self, action):
        self.actions = [action]

    def update(self, share, note=""):
        if share > 0.05 and self.actions:
            self.actions.pop()()


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("route", ["client", "executor"])
def test_ctrl_c_stops_the_workers_at_a_checkpoint(route, client, slowly, store, log, unbroken):
    executor = client if route == "client" else client.get_executor(pure=False)
    with pytest.raises(KeyboardInterrupt):
        watched().run(executor=executor, store=store, progress=Bar(interrupt))
    wait_for(lambda: list(store.glob("running/*/checkpoint.npz")), seconds=30)
    assert len(batches(log, 0.3)) < 256
    found = watched().run(executor=executor, store=store)
    assert found.prevalence == unbroken.prevalence.sel(infection_rate=0.3)
    assert batches(log, 0.3) == list(range(256))


@pytest.mark.slow
def test_a_worker_killed_in_mid_sweep_loses_nothing(
    client, slowly, store, log, traced, monkeypatch
):
    monkeypatch.setenv("SISFRAME_CHECKPOINT_SECONDS", "0")  # any other, a slow disk would stretch
    job = watched(graph=traced)
    victim = next(iter(client.run(os.getpid).values()))

    def kill():
        wait_for(lambda: min(len(batches(log, rate)) for rate in (0.3, 0.4)) > 60)
        os.kill(victim, signal.SIGKILL)

    found = job.sweep(infection_rate=RATES, executor=client, store=store, progress=Bar(kill))
    assert_identical(found, job.sweep(infection_rate=RATES))
    assert [batches(log, rate).count(0) for rate in RATES] == [1, 1, 1]  # none began again
    client.wait_for_workers(2, timeout=120)
    assert victim not in client.run(os.getpid).values()


def test_a_call_leaves_nothing_on_the_dask_workers(client, log, traced):
    def held(dask_worker):
        shelves = sys.modules.get("sisframe.execution.workers.remote")
        entries = [k for s in getattr(shelves, "_NETWORK_CACHES", {}).values() for k in s._entries]
        return entries + [name for name in dask_worker.plugins if name.startswith("sisframe")]

    def everything():
        return {name for names in client.run(held).values() for name in names}

    before = everything()
    simulation(graph=traced).sweep(replicas=4, executor=client)
    assert everything() <= before
    simulation(graph=traced).sweep(replicas=4, executor=client.get_executor(pure=False))
    wait_for(lambda: everything() <= before, seconds=30)


def test_the_command_line_runs_on_a_scheduler_and_keeps_a_store(client, tmp_path):
    before = sum(client.run(runs).values())
    spec = "star:leaves=60 --sampler quasistationary:relax=100,average=1000 --seed 1"
    where = ["--scheduler", client.scheduler.address, "--out", str(tmp_path)]
    with pytest.raises(SystemExit, match="0"):
        main(["sweep", *spec.split(), "--vary", "infection_rate=0.2,0.3,0.4", *where])
    assert sum(client.run(runs).values()) == before + 3 + 1  # one task marks the call as open
    xr.testing.assert_equal(sf.load(tmp_path), simulation().sweep(infection_rate=RATES))


def test_a_scheduler_address_that_is_none_is_refused():
    with pytest.raises(sf.InputError, match="--scheduler pigeon://loft: cannot connect"):
        connected("pigeon://loft").__enter__()


def test_without_dask_the_scheduler_option_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(sf.InputError, match=r'pip install "sisframe\[cluster\]"'):
        connected("nowhere").__enter__()

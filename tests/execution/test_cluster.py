"""What a Dask cluster adds to other executors: workers that come, pause and die, and its memory."""

import contextlib
import gc
import os
import signal
from collections import Counter

import attrs
import numpy as np
import pytest
import xarray as xr
from execution.experiments import (
    RATES,
    Counted,
    Watched,
    batches,
    note,
    simulation,
    start,
    trail,
    wait_for,
    watched,
)

import sisframe as sf
from sisframe.cli import main
from sisframe.cli.run_options import connected
from sisframe.execution.runs import memory
from sisframe.execution.workers import remote
from sisframe.execution.workers.base import in_background

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")
assert_identical = xr.testing.assert_identical

NODES = 20_011  # a network that is sent apart, and that no other test has
BRIEF = sf.samplers.Quasistationary(relax=1, average=10)


@pytest.fixture
def connect(local_cluster, monkeypatch):
    """Starts a cluster, and gives it with a client that knows only its address."""
    monkeypatch.setattr("sisframe.execution.workers.cluster._WORKER_POLL_SECONDS", 0.05)
    with contextlib.ExitStack() as stack:

        def connect(**settings):
            cluster = stack.enter_context(local_cluster(**settings))
            return cluster, stack.enter_context(connected(cluster.scheduler_address))

        yield connect


def large_network():
    return sf.graphs.RandomRegular(NODES, 4).build(1)


def networks_alive():
    gc.collect()
    return sum(type(item) is sf.Network and item.n_nodes == NODES for item in gc.get_objects())


def test_the_longest_points_start_first(connect, log):
    _, client = connect(processes=False)
    rates = [0.2, 0.35, 0.25, 0.4, 0.3]
    watched().sweep(infection_rate=rates, executor=client)
    begun = [float(line.split()[1]) for line in trail(log, "batch") if line.endswith(" 0")]
    assert begun == sorted(rates, reverse=True)


def test_an_adaptive_cluster_reached_by_address_sees_every_point_and_grows(connect, unbroken):
    cluster, client = connect(n_workers=0, processes=False)
    sweep = in_background(lambda: watched().sweep(infection_rate=RATES, executor=client))
    wait_for(lambda: cluster.scheduler.adaptive_target("1ms") >= len(RATES), seconds=30)
    cluster.adapt(minimum=0, maximum=2, target_duration="1ms", interval="20ms", wait_count=1000)
    assert_identical(sweep.result(120), unbroken)
    client.wait_for_workers(2, timeout=30)


def test_a_fixed_network_is_never_inside_a_message_and_outlives_every_worker(
    connect, log, monkeypatch
):
    """A value inside one of Dask's messages cannot reach 4 GiB, and a frame beside it can."""
    msgpack, sizes = pytest.importorskip("msgpack"), []

    def dumps(*args, pack=msgpack.dumps, **settings):
        sizes.append(len(message := pack(*args, **settings)))
        return message

    cluster, client = connect(env={"PAUSE": "0.004"})
    monkeypatch.setattr(msgpack, "dumps", dumps)
    job = simulation(graph=(network := large_network()), sampler=Watched(relax=1, average=10))
    (victim,) = client.run(os.getpid).values()
    run = in_background(lambda: job.run(executor=client))
    wait_for(lambda: trail(log, "batch"))
    os.kill(victim, signal.SIGKILL)
    found = run.result(120)
    assert victim not in client.run(os.getpid).values()
    assert_identical(found, job.run())
    assert 0 < max(sizes) < network.indices.nbytes / 4
    wait_for(lambda: not cluster.scheduler.tasks, seconds=30)


ENDLESS = f"""
from sisframe.cli.run_options import connected
graph = sf.graphs.RandomRegular({NODES}, 4)
sampler = Watched(relax=1, average=2000)
with connected(os.environ["SCHEDULER"]) as client:
    job = simulation(graph=graph.build(1) if os.environ["FIXED"] else graph, sampler=sampler)
    job.run(executor=client)
"""


@pytest.mark.parametrize(
    ("how", "fixed"),
    [(signal.SIGINT, "yes"), (signal.SIGTERM, "yes"), (signal.SIGKILL, "")],
    ids=["interrupted", "terminated", "killed, with a provider"],
)
def test_a_killed_client_leaves_no_network_on_the_cluster(connect, log, monkeypatch, how, fixed):
    monkeypatch.setenv("PAUSE", "1")
    cluster, _ = connect(processes=False)
    (worker,) = cluster.workers.values()
    before, plugins = networks_alive(), set(worker.plugins)
    with start(ENDLESS, SCHEDULER=cluster.scheduler_address, FIXED=fixed) as caller:
        try:
            wait_for(lambda: trail(log, "batch"))
            assert networks_alive() == before + 1
        finally:
            caller.send_signal(how)
    wait_for(lambda: not (cluster.scheduler.tasks or worker.state.tasks or worker.data), seconds=30)
    wait_for(lambda: networks_alive() == before, seconds=30)
    assert set(worker.plugins) == plugins


def use_memory(worker, share):
    """Make Dask find that the worker uses `share()` of its memory limit."""
    worker.monitor.get_process_memory = lambda: int(share() * worker.memory_manager.memory_limit)


def test_a_worker_paused_by_its_network_drops_it_and_goes_on(connect, log, monkeypatch):
    monkeypatch.setenv("PAUSE", "0.002")
    monkeypatch.setattr(remote, "_NETWORK_CACHES", caches := {})
    cluster, client = connect(processes=False, memory_limit="100GB")
    (worker,) = cluster.workers.values()
    use_memory(worker, lambda: 0.85 if any(cache._entries for cache in caches.values()) else 0.1)
    job = watched(graph=Counted(50, 4))
    found = in_background(lambda: job.sweep(replicas=2, executor=client)).result(120)
    assert len(trail(log, "build")) == 2
    monkeypatch.delenv("PAUSE")
    assert_identical(found, job.sweep(replicas=2))


def test_a_call_is_refused_when_every_worker_stays_paused(connect, store, monkeypatch):
    monkeypatch.setattr("sisframe.execution.workers.cluster._PAUSE_SECONDS", 0.1)
    cluster, client = connect(processes=False, memory_limit="100GB")
    (worker,) = cluster.workers.values()
    use_memory(worker, lambda: 0.85)
    wait_for(lambda: not cluster.scheduler.running)
    with pytest.raises(
        sf.SisframeError, match=r"paused every worker.* GB of its .*repeat the call"
    ):
        in_background(lambda: simulation().run(executor=client, store=store)).result(120)


def test_the_points_of_a_worker_that_stays_paused_go_to_another(connect, monkeypatch, unbroken):
    monkeypatch.setattr("sisframe.execution.workers.cluster._PAUSE_SECONDS", 0.1)
    cluster, client = connect(n_workers=2, processes=False, memory_limit="100GB")
    cluster.scheduler.periodic_callbacks["stealing"].callback = lambda: None
    paused = cluster.workers[0]
    paused.state.nthreads = 0  # so it is given points, and starts none
    sweep = in_background(lambda: watched().sweep(infection_rate=RATES, executor=client))
    wait_for(lambda: any(not key.endswith("open") for key in list(paused.state.tasks)), seconds=30)
    use_memory(paused, lambda: 0.85)
    assert_identical(sweep.result(120), unbroken)
    assert paused.state.executed_count == 0


@attrs.frozen
class Placed(sf.theories.Theory):
    """Notes the worker of each point."""

    def predict(self, *args):
        note(f"on {distributed.get_worker().name}")
        return {}

    def threshold(self, network):
        return 0.25


def test_points_are_spread_over_workers_that_each_hold_only_one(connect, log, monkeypatch):
    monkeypatch.setattr(memory, "SMALL_BYTES", 0)
    monkeypatch.setattr(memory, "workers_that_fit", lambda *_: 1)
    _, client = connect(n_workers=2, threads_per_worker=4, processes=False)
    job = simulation(graph=large_network(), sampler=BRIEF, theories=[Placed()])
    job.sweep(replicas=2, executor=client)
    assert Counter(trail(log, "on")) == {"on 0": 1, "on 1": 1}


def test_a_point_that_kills_its_worker_fails_alone(connect, log, monkeypatch, unbroken):
    cluster, client = connect(env={"MISHAP": "kill 0.4 100"})
    cluster.scheduler.allowed_failures = 0
    with pytest.warns(RuntimeWarning, match="Dask worker died"):
        found = watched().sweep(infection_rate=RATES, executor=client)
    np.testing.assert_equal(found.prevalence.values, [*unbroken.prevalence.values[:2], np.nan])
    assert batches(log, 0.4).count(0) == 1


def test_the_command_gives_one_line_when_its_worker_is_killed(connect, tmp_path, capsys):
    cluster, client = connect(memory_limit="2GB")
    cluster.scheduler.allowed_failures = 0

    class Doomed(distributed.WorkerPlugin):
        def setup(self, worker):
            sf.graphs.Star.generate = lambda *_: os.kill(os.getpid(), signal.SIGKILL)

    client.register_plugin(Doomed())
    spec = "star:leaves=60 --vary infection_rate=0.3 --quiet"
    with pytest.raises(SystemExit, match="1"):
        main(
            [
                "sweep",
                *spec.split(),
                "--scheduler",
                cluster.scheduler_address,
                "--out",
                str(tmp_path),
            ]
        )
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: executor: a point's Dask worker died")
    assert "2.00 GB" in line
    assert line.endswith("repeat the call to resume")

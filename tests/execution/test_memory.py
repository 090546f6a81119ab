import tracemalloc

import attrs
import numpy as np
import pytest
from execution.experiments import RATES, Counted, simulation, trail, watched

import sisframe as sf
from sisframe.execution.runs import memory
from sisframe.execution.workers.network_cache import NetworkCache
from sisframe.support import machine

QS = sf.samplers.Quasistationary


@pytest.fixture
def room(monkeypatch):
    return lambda size: monkeypatch.setattr(memory, "available_memory", lambda: int(size))


@pytest.mark.parametrize(
    ("changes", "culprit"),
    [
        ({"graph": Counted(10**9, 10)}, "the network"),
        ({"observers": [sf.observers.NodeActivity()]}, "the observers' batches"),
        ({"sampler": QS(1, 1, stored=10**4)}, "the stored configurations"),
        ({"sampler": sf.samplers.Lifespan(10**9)}, "the run's state"),
    ],
)
def test_a_job_too_large_is_refused_with_its_estimate_before_anything_is_built(
    changes, culprit, room, log, no_compiling
):
    room(2e9)
    estimate = rf"needs about [\d,.]+ GB of memory \([\d,.]+ GB for {culprit}.*2.0 GB are available"
    with pytest.raises(sf.InputError, match=estimate):
        simulation(**{"graph": Counted(10**7, 4), **changes}).run()
    assert not trail(log)


def test_a_network_too_large_is_refused_when_asked_for_alone(room, log):
    room(1e8)
    with pytest.raises(sf.InputError, match=r"needs about 0\.36 GB"):
        _ = simulation(graph=Counted(10**7, 4)).network
    assert not trail(log)


def test_large_tallies_on_a_small_network_are_refused_before_compiling(room, no_compiling):
    room(1e8)
    sampler = sf.samplers.TimeCourse(np.arange(20_000), runs=100)
    with pytest.raises(sf.InputError, match="the observers' batches"):
        simulation(sampler=sampler, observers=[sf.observers.NodeActivity()]).run()


def test_the_results_of_all_points_count(room, no_compiling):
    room(2e9)
    job = simulation(graph=Counted(10**6, 4), observers=[sf.observers.NodeActivity()])
    with pytest.raises(sf.InputError, match="sweep fewer points"):
        job.sweep(replicas=200)


def test_the_estimate_is_near_what_a_run_allocates():
    job = simulation(graph=sf.graphs.RandomRegular(10**6, 4), sampler=QS(0.05, 0.05, stored=4))
    attrs.evolve(job, graph=sf.graphs.RandomRegular(100, 4)).run()  # compiling takes memory too
    need = sum(memory.expected_need(job._task(), memory.size_of(job.graph)))
    tracemalloc.start()
    job.run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.75 * peak < need < 1.5 * peak


def rates_in_turn(log):
    rates = [line.split()[1] for line in trail(log, "batch")]
    return [rate for k, rate in enumerate(rates) if rates[k - 1 : k] != [rate]]


def test_workers_are_limited_to_what_fits(room, log, unbroken, monkeypatch):
    monkeypatch.setenv("PAUSE", "0.0002")
    monkeypatch.setattr(memory, "_stored_bytes", lambda task, nodes: 10**9)
    room(1.5e9)
    with pytest.warns(RuntimeWarning, match="workers=3 would not fit in memory; running 1"):
        assert watched().sweep(infection_rate=RATES, workers=3).identical(unbroken)
    assert rates_in_turn(log) == ["0.4", "0.3", "0.2"]


@attrs.frozen
class Unsized(sf.graphs.Star):
    def expected_size(self):
        return None


def test_runs_whose_size_was_unknown_wait_for_room(room, log, monkeypatch):
    monkeypatch.setenv("PAUSE", "0.0002")
    monkeypatch.setattr(memory, "_stored_bytes", lambda task, nodes: 10**9)
    room(1.5e9)
    watched(graph=Unsized(60)).sweep(infection_rate=RATES, workers=3)
    assert len(rates_in_turn(log)) == 3


def test_threads_share_a_network_and_processes_do_not():
    needs = [memory.MemoryNeed(network=3e9, layout=1e9, state=1e9, stored=0, batches=0, result=0)]
    assert memory.workers_that_fit(needs, 1, 64, 11e9) == 7
    assert memory.workers_that_fit(needs, 5, 64, 11e9) == 2
    assert memory.workers_that_fit(needs, 1, 64, 11e9, processes=True) == 2


def test_large_networks_are_let_go_but_not_while_in_use(monkeypatch):
    monkeypatch.setattr("sisframe.execution.workers.network_cache.IDLE_BYTES", 100)
    network_cache = NetworkCache()
    with network_cache.holding("used", lambda: np.zeros(50)):
        for key, size in (("large", 50), ("small", 5), ("new", 5)):
            with network_cache.holding(key, lambda size=size: np.zeros(size)):
                pass
    kept = [key for key in ("used", "large", "small", "new") if network_cache.peek(key) is not None]
    assert kept == ["used", "small", "new"]


GROUPS = {
    "0::/job/step\n": {
        "job/step/memory.max": "max",
        "job/memory.max": "5000",
        "job/memory.current": "3000",
        "job/memory.stat": "anon 2300\nactive_file 200\ninactive_file 500\n",
        "job/step/cpu.max": "max 100000",
        "job/cpu.max": "50000 100000",
    },
    "0::/user/shell\n": {
        "user/memory.max": "9000",
        "user/memory.high": "5000",
        "user/memory.current": "3000",
        "user/memory.stat": "active_file 200\ninactive_file 500\n",
        "user/shell/memory.high": "max",
        "user/cpu.max": "100000 100000",
    },
    "4:memory:/job\n2:cpu,cpuacct:/job\n": {
        "memory/job/memory.limit_in_bytes": "5000",
        "memory/job/memory.usage_in_bytes": "3000",
        "memory/job/memory.stat": "total_active_file 200\ntotal_inactive_file 500\n",
        "cpu,cpuacct/job/cpu.cfs_quota_us": "100000",
        "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
        "cpu,cpuacct/cpu.cfs_quota_us": "-1",
        "cpu,cpuacct/cpu.cfs_period_us": "100000",
    },
}


@pytest.mark.parametrize("membership", GROUPS, ids=["v2", "v2 memory.high", "v1"])
def test_the_limits_of_control_groups_are_respected(membership, tmp_path, monkeypatch):
    for name, text in {**GROUPS[membership], "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    assert (machine.available_memory(), machine.all_cores()) == (2700, 1)

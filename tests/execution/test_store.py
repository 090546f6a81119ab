import errno
import json
import shutil
import signal
import threading
import time
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from execution.experiments import RATES, batches, simulation, start, trail, wait_for, watched

import sisframe as sf
from sisframe.execution.store.archive import read_archive, write_archive
from sisframe.execution.store.folder import MANIFEST, Store, clear_store
from sisframe.execution.workers import job as point
from sisframe.execution.workers.coordinator import Coordinator

assert_identical = xr.testing.assert_identical
WHOLE = list(range(256))
FIXTURE = Path(__file__).parents[1] / "fixtures" / "store-v1"


def sweep(store, **options):
    return watched().sweep(**{"infection_rate": RATES, "store": store, **options})


def checkpoints(store):
    return sorted(store.glob("running/*/checkpoint.npz"))


@pytest.fixture(scope="module")
def _killed(tmp_path_factory, unbroken):
    store = tmp_path_factory.mktemp("killed")
    with warnings.catch_warnings(action="ignore"):
        sweep(store, infection_rate=[0.4])
    code = f"watched().sweep(infection_rate=RATES, workers=1, store={str(store)!r})"
    process = start(code, MISHAP="kill 0.3 10", SISFRAME_CHECKPOINT_SECONDS="0")
    _, errors = process.communicate(timeout=120)
    assert process.returncode == -signal.SIGKILL, errors
    return store


@pytest.fixture
def killed(_killed, store):
    """The store of a sweep that was killed with 0.4 finished, 0.3 under way and 0.2 not begun."""
    shutil.copytree(_killed, store)
    assert len(checkpoints(store)) == 1
    return store


@pytest.mark.parametrize("workers", [1, 3])
def test_a_killed_sweep_resumes_in_mid_point_to_the_very_numbers(killed, workers, unbroken, log):
    assert_identical(sweep(killed, workers=workers), unbroken)
    assert batches(log, 0.4) == []
    assert batches(log, 0.2) == WHOLE
    assert batches(log, 0.3) == WHOLE[10:]
    assert not list(killed.glob("running/[!.]*"))


def test_what_has_finished_loads_without_the_rest(killed, unbroken):
    xr.testing.assert_equal(sf.load(killed), unbroken.sel(infection_rate=[0.4]))
    assert sf.load(killed.parent).attrs["seed"] == 1  # the output folder above it


def test_ctrl_c_checkpoints_and_the_same_call_resumes(store, unbroken, log, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("MISHAP", "interrupt 0.3 50")
        with pytest.raises(KeyboardInterrupt):
            sweep(store, workers=1)
    assert_identical(sweep(store), unbroken)
    assert batches(log, 0.3) == batches(log, 0.4) == WHOLE


@pytest.mark.parametrize(("writes", "seconds"), [(0, "60"), (8, "60"), (500, "0")])
def test_a_full_disk_stops_the_call_and_loses_nothing(
    writes, seconds, store, unbroken, monkeypatch
):
    left, write = iter(range(writes)), np.lib.format.write_array

    def filling(file, array, **options):
        if next(left, None) is None:
            file.write(b"half an arr")
            raise OSError(errno.ENOSPC, "No space left on device")
        write(file, array, **options)

    with monkeypatch.context() as patch:
        patch.setenv("SISFRAME_CHECKPOINT_SECONDS", seconds)
        patch.setattr(np.lib.format, "write_array", filling)
        with pytest.raises(OSError, match=r"\.npz: No space left.*repeat the call") as caught:
            sweep(store, workers=1)
    assert caught.value.errno == errno.ENOSPC
    assert not list(store.rglob("*partial*"))
    assert_identical(sweep(store), unbroken)


def test_added_rates_and_replicas_reuse_the_finished_points(store, log):
    sweep(store, infection_rate=[0.3])
    other_base = watched(dynamics=sf.dynamics.MarkovSIS(7.0))
    found = other_base.sweep(infection_rate=[0.2, 0.3], replicas=2, store=store, workers=1)
    assert batches(log, 0.3) == batches(log, 0.2) == 2 * WHOLE
    assert_identical(found, other_base.sweep(infection_rate=[0.2, 0.3], replicas=2))
    xr.testing.assert_equal(sf.load(store), found)


def test_a_store_loads_as_the_result_with_gaps_where_points_are_missing(store):
    assert_identical(simulation().run(store=store / "run"), sf.load(store / "run"))
    simulation().sweep(infection_rate=[0.2, 0.3], initial=["hub"], store=store)
    simulation().sweep(initial=["hub", "all"], infection_rate=[0.3], store=store)
    found = sf.load(store)
    assert found.initial.values.tolist() == ["hub", "all"]
    assert found.prevalence.isnull().values.tolist() == [[False, True], [False, False]]
    assert found.doubts.sel(infection_rate=0.2, initial="all") == "not finished"


def test_a_store_can_be_loaded_while_it_is_written(store, unbroken, monkeypatch):
    monkeypatch.setenv("PAUSE", "0.001")
    thread = threading.Thread(target=sweep, args=[store], kwargs={"workers": 1})
    thread.start()
    wait_for((store / MANIFEST).exists)
    sizes = set()
    while thread.is_alive():
        found = sf.load(store)
        time.sleep(0.05)
        sizes.add(found.sizes["infection_rate"])
        if found.sizes["infection_rate"]:
            xr.testing.assert_equal(found, unbroken.sel(infection_rate=found.infection_rate))
    assert sizes & {1, 2}


def test_a_call_without_a_seed_takes_the_stores(store, log):
    first = watched(seed=None).run(store=store)
    assert_identical(watched(seed=None).run(store=store), first)
    assert batches(log, 0.3) == WHOLE


def damage(path, how):
    content = bytearray(path.read_bytes())
    if how == "flipped":
        content[content.index(b"\x93NUMPY") + 128] ^= 1
    path.write_bytes({"cut": content[:-30], "emptied": b""}.get(how, content))


@pytest.mark.parametrize("how", ["flipped", "cut", "emptied"])
def test_only_the_point_of_a_damaged_checkpoint_is_redone(killed, how, unbroken, log):
    damage(checkpoints(killed)[0], how)
    assert_identical(sweep(killed), unbroken)
    assert (batches(log, 0.3), batches(log, 0.4)) == (WHOLE, [])


def test_only_a_damaged_point_is_redone(store, unbroken, log):
    sweep(store)
    log.unlink()
    damage(next(store.glob("points/*")), "flipped")
    with pytest.warns(RuntimeWarning, match="1 of the points"):
        assert sf.load(store).sizes["infection_rate"] == 2
    assert_identical(sweep(store), unbroken)
    assert sorted(len(batches(log, rate)) for rate in RATES) == [0, 0, 256]


def test_no_flipped_bit_of_an_archive_gives_other_contents(tmp_path):
    path = tmp_path / "file.npz"
    write_archive(path, {"key": "k"}, {"a": np.arange(5.0), "b": np.float64(2)})
    content = path.read_bytes()
    for at in range(len(content)):
        path.unlink()
        path.write_bytes(content[:at] + bytes([content[at] ^ 1 << at % 8]) + content[at + 1 :])
        if found := read_archive(path):
            np.testing.assert_equal(found, ({"key": "k"}, {"a": np.arange(5.0), "b": 2.0}))


def test_a_checkpoint_of_other_code_is_dropped_and_finished_points_stay(
    killed, unbroken, log, monkeypatch
):
    monkeypatch.setattr(point, "_code_digest", lambda _: "another kernel")
    assert_identical(sweep(killed), unbroken)
    assert (batches(log, 0.3), batches(log, 0.4)) == (WHOLE, [])


def test_a_damaged_manifest_is_repaired_only_by_its_own_experiment(killed, unbroken, log):
    (killed / MANIFEST).write_text((killed / MANIFEST).read_text().replace("60", "61"))
    with pytest.raises(sf.InputError, match="damaged or missing"):
        sf.load(killed)
    with pytest.raises(sf.InputError, match="different experiment"):
        watched(seed=2).sweep(infection_rate=RATES, store=killed)
    assert_identical(sweep(killed), unbroken)
    assert batches(log, 0.4) == []


def test_a_failed_point_is_tried_again_and_the_others_are_not(store, unbroken, log, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("MISHAP", "fail 0.4 0")
        with pytest.warns(RuntimeWarning, match="failed"):
            sweep(store, workers=1)
    assert_identical(sweep(store), unbroken)
    assert batches(log, 0.2) == batches(log, 0.3) == WHOLE


def test_a_refused_call_leaves_the_folder_free_for_its_correction(store):
    store.mkdir()
    (store / "notes.txt").write_text("mine")
    with pytest.raises(sf.InputError, match="nobody"):
        simulation(sampler=sf.samplers.Quasistationary(1, 9, initial=["nobody"])).run(store=store)
    assert simulation().run(store=store).prevalence > 0
    clear_store(store)
    assert [path.name for path in store.iterdir()] == ["notes.txt"]


def test_a_users_own_files_in_a_stores_folders_are_never_deleted(store):
    mine = [store / "networks" / "contacts.npz", store / "points" / "grid.npz"]
    for path in mine:
        path.parent.mkdir(parents=True)
        path.touch()
    with Coordinator({"seed": 1}, store=store):
        assert all(path.exists() for path in mine)
    clear_store(store)
    assert all(path.exists() for path in mine)


def test_a_store_in_use_is_not_cleared(store):
    with Coordinator({"seed": 1}, store=store), pytest.raises(sf.InputError, match="is in use"):
        clear_store(store)
    assert (store / MANIFEST).exists()


def test_a_store_in_use_is_not_taken_over_though_it_is_still_empty(store):
    with Coordinator({"seed": 1}, store=store), pytest.raises(sf.InputError, match="seed is 1 in"):
        Coordinator({"seed": 2}, store=store).__enter__()


def test_a_coupled_sweep_resumes_and_loads(store, monkeypatch):
    expected = simulation().sweep(infection_rate=RATES, coupled=True)
    write, left = Store.write_checkpoint, iter(range(40))

    def interrupted(*args):
        write(*args)
        if next(left, None) is None:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setenv("SISFRAME_CHECKPOINT_SECONDS", "0")
        patch.setattr(Store, "write_checkpoint", interrupted)
        with pytest.raises(KeyboardInterrupt):
            simulation().sweep(infection_rate=RATES, coupled=True, store=store)
    assert checkpoints(store)
    assert_identical(simulation().sweep(infection_rate=RATES, coupled=True, store=store), expected)
    assert_identical(sf.load(store), expected)


def test_two_processes_share_a_store_and_its_work(store, tmp_path, unbroken, log, monkeypatch):
    monkeypatch.setenv("PAUSE", "0.002")
    call = f"watched().sweep(infection_rate=RATES, workers=1, store={str(store)!r})"
    other = start(f"sf.save({call}, {str(tmp_path / 'other.nc')!r})")
    wait_for(lambda: trail(log) or other.poll() is not None)
    assert_identical(sweep(store, workers=1), unbroken)
    assert other.wait(timeout=120) == 0, other.communicate()
    assert_identical(sf.load(tmp_path / "other.nc"), unbroken)
    assert [batches(log, rate) for rate in RATES] == 3 * [WHOLE]


def test_a_store_without_locks_is_still_shared_safely(store, unbroken, monkeypatch):
    monkeypatch.setattr("sisframe.execution.store.locks.lock", lambda file, **_: None)
    monkeypatch.setenv("SISFRAME_CHECKPOINT_SECONDS", "0.001")
    found = []
    threads = [threading.Thread(target=lambda: found.append(sweep(store))) for _ in range(2)]
    for action in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            action(thread)
    for result in (found[0], found[1], sf.load(store)):
        assert_identical(result, unbroken)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def test_a_store_holds_no_pickles_and_runs_none(killed, unbroken, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in killed.rglob("*.npz"):
        with zipfile.ZipFile(path) as archive:
            header = archive.read("header.json")
        assert json.loads(header)["format"] == 1
        with np.load(path, allow_pickle=False) as arrays:
            names = [name for name in arrays if isinstance(arrays[name], np.ndarray)]
        np.savez(path, **{name: np.array([Trap()]) for name in names})
        with zipfile.ZipFile(path, "a") as archive:
            archive.writestr("header.json", header)
    assert_identical(sweep(killed), unbroken)
    assert not Path("sprung").exists()


def test_labels_that_no_file_can_keep_are_refused_before_the_run(store, no_compiling):
    graph = sf.Network.from_edges([(Trap(), Trap())])
    with pytest.raises(sf.InputError, match="is a Trap, which a file cannot keep"):
        simulation(graph=graph).run(store=store)


def test_a_store_of_the_first_format_loads_and_is_resumed(store, no_compiling):
    shutil.copytree(FIXTURE, store)
    found = sf.load(store)
    assert found.infection_rate.values.tolist() == [0.5, 1.0]
    assert found.node.values.tolist() == ["a", 2, ("c", 3)]
    np.testing.assert_allclose(found.node_activity.mean("node"), found.prevalence, rtol=0.05)
    again = sf.Simulation(
        sf.Network.from_edges([("a", 2), (2, ("c", 3))]),
        sf.dynamics.MarkovSIS(1.0),
        sf.samplers.Quasistationary(1000, 10_000),
        [sf.observers.Prevalence(), sf.observers.NodeActivity()],
        seed=1,
    ).sweep(infection_rate=[0.5, 1.0], store=store)
    xr.testing.assert_equal(again, found)


def test_a_store_of_a_later_format_asks_for_an_upgrade(killed):
    (killed / MANIFEST).write_text(json.dumps({"format": 2}))
    for call in (sf.load, sweep):
        with pytest.raises(sf.InputError, match=r"format 2.*upgrade sisframe"):
            call(killed)

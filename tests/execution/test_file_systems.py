"""Stores on file systems without locks, with stale NFS handles, and with Windows's renames."""

import errno
import io
import itertools
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from execution.experiments import RATES, trail, wait_for, watched
from numpy.testing import assert_equal

import sisframe as sf
from sisframe.execution.store import locks
from sisframe.execution.store.archive import read_archive, write_archive
from sisframe.execution.store.folder import MANIFEST, Store, clear_store
from sisframe.support.atomic import replacing


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr("sisframe.support.atomic.RETRY_PAUSES", (0, 0, 0))


@pytest.fixture
def no_locks(monkeypatch):
    monkeypatch.setattr("sisframe.execution.store.locks.lock", lambda file, **_: None)


def leave_marker(store, machine=None, pid=None, age=0):
    """A store with the marker of a call that has said nothing for `age` seconds."""
    with Store.open(store, {"seed": 1}, {}):
        pass
    name = f".shared-{machine or locks._this_machine()}-{pid or os.getpid()}-0"
    (marker := store / "running" / name).touch()
    os.utime(marker, (time.time() - age,) * 2)
    return marker


def test_without_locks_a_store_is_kept_while_in_use_and_no_longer(store, no_locks):
    with Store.open(store, {"seed": 1}, {}):
        with pytest.raises(sf.InputError, match="is in use"):
            clear_store(store)
        with pytest.raises(sf.InputError, match="seed is 1 in"):
            Store.open(store, {"seed": 2}, {}).__enter__()
    with Store.open(store, {"seed": 2}, {}):
        assert (store / MANIFEST).exists()
    clear_store(store)
    assert os.listdir(store) == []


def test_a_process_killed_on_this_machine_bars_nothing(store, no_locks):
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as process:
        leave_marker(store, pid=process.pid)
        with pytest.raises(sf.InputError, match="is in use"):
            clear_store(store)
        process.kill()
    clear_store(store)
    assert os.listdir(store) == []


def test_a_call_on_another_machine_counts_until_it_falls_silent(store):
    marker = leave_marker(store, machine="abc", age=locks.SILENCE_SECONDS / 2)
    with pytest.raises(sf.InputError, match=f"wait 10 minutes, or delete .*{marker.name}"):
        clear_store(store)
    leave_marker(store, machine="abc", age=2 * locks.SILENCE_SECONDS)
    clear_store(store)
    assert os.listdir(store) == []


def test_a_suspended_process_counts_and_one_that_reuses_its_number_does_not(store, monkeypatch):
    monkeypatch.setattr(locks, "SILENCE_SECONDS", 0)
    leave_marker(store, age=-5).touch()
    with pytest.raises(sf.InputError, match="is in use"):
        clear_store(store)
    leave_marker(store, age=10**8)
    clear_store(store)
    assert os.listdir(store) == []


def test_a_running_call_keeps_its_marker_recent(store, no_locks, monkeypatch):
    monkeypatch.setattr(locks, "TOUCH_SECONDS", 0.01)
    with locks.shared_use(store):
        (marker,) = store.glob("running/.shared-*")
        os.utime(marker, (0, 0))
        wait_for(lambda: marker.stat().st_mtime > 0)
    assert not marker.exists()


def test_without_locks_a_call_waits_while_the_store_is_cleared(store, no_locks):
    order = []

    def use():
        with locks.shared_use(store):
            order.append("used")

    with locks.sole_use(store):
        (thread := threading.Thread(target=use)).start()
        wait_for(lambda: order or any(store.glob("running/.shared-*")))
        order.append("cleared")
    thread.join()
    assert order == ["cleared", "used"]


def stale():
    return OSError(errno.ESTALE, "Stale file handle")


def go_stale(patch, when):
    """Fail those reads and seeks of opened files whose number `when` picks. Gives the counter."""
    calls = itertools.count()

    class Flaky(io.BufferedReader):
        def read(self, *arguments):
            if when(next(calls)):
                raise stale()
            return super().read(*arguments)

        def seek(self, *arguments):
            if when(next(calls)):
                raise stale()
            return super().seek(*arguments)

    patch.setattr(Path, "open", lambda path, mode: Flaky(io.FileIO(path)))
    return calls


def test_an_archive_is_read_wherever_its_handle_goes_stale(tmp_path, monkeypatch):
    write_archive(path := tmp_path / "file.npz", {"key": "k"}, {"a": np.arange(5.0)})
    calls = go_stale(monkeypatch, lambda call: False)
    read_archive(path)
    count = next(calls)
    assert count > 10
    for failing in range(count):
        go_stale(monkeypatch, failing.__eq__)
        assert_equal(read_archive(path), ({"key": "k"}, {"a": np.arange(5.0)}))


def test_a_handle_that_stays_stale_is_an_error_and_no_damage(tmp_path, monkeypatch):
    write_archive(path := tmp_path / "file.npz", {}, {})
    go_stale(monkeypatch, lambda call: True)
    with pytest.raises(OSError, match="file.npz: Stale file handle; check the file server"):
        read_archive(path)


@pytest.mark.parametrize(("owner", "name"), [(Path, "open"), (Path, "stat"), (os, "listdir")])
def test_a_store_resumes_and_loads_though_every_first_look_is_stale(
    owner, name, store, unbroken, log, monkeypatch
):
    watched().sweep(infection_rate=RATES, store=store)
    log.unlink()
    real, looks = getattr(owner, name), itertools.count()

    def flaky(path, *rest, **named):
        if str(path).startswith(str(store)) and next(looks) % 2 == 0:
            raise stale()
        return real(path, *rest, **named)

    monkeypatch.setattr(owner, name, flaky)
    xr.testing.assert_identical(watched().sweep(infection_rate=RATES, store=store), unbroken)
    xr.testing.assert_equal(sf.load(store), unbroken)
    assert next(looks) > 2
    assert not trail(log)


@pytest.mark.parametrize("refusals", [3, 4])
def test_a_refused_rename_is_tried_a_few_times(refusals, tmp_path, monkeypatch):
    (path := tmp_path / "file").write_text("earlier")
    replace, tries = Path.replace, itertools.count()

    def refusing(source, target):
        if next(tries) < refusals:
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    try:
        with replacing(path) as scratch:
            scratch.write_text("new")
        named = None
    except PermissionError as error:
        named = error.filename
    assert (path.read_text(), named) == (("new", None) if refusals == 3 else ("earlier", str(path)))
    assert os.listdir(tmp_path) == ["file"]

"""No refusal, failure or interruption of a command loses finished work, or bars its repetition."""

import errno
import os
import shutil
from pathlib import Path

import pytest
import xarray as xr

import sisframe as sf
from sisframe.cli import result_files
from sisframe.execution.runs.task import Task
from sisframe.execution.store.folder import Store
from sisframe.execution.store.locks import shared_use
from sisframe.plotting import draw as drawing

pytestmark = pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")

VARY = ["--vary", "infection_rate=0.4,0.5"]
SHORT = ["--sampler", "quasistationary:relax=50,average=500", "--quiet", "--workers", 1]
SWEEP = ["sweep", "star:leaves=30", *VARY, *SHORT, "--csv"]
OTHER = [*SWEEP, "--seed", 1, "--overwrite"]
ONSET = ["onset", "star:leaves=9", "--budget", "1e-6", "--quiet"]


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    def pictures(result, names=None, suffixes=("png",)):
        return [f"{suffix} of seed {result.attrs['seed']}".encode() for suffix in suffixes]

    monkeypatch.setattr(drawing, "pictures", pictures)
    monkeypatch.setattr("sisframe.support.atomic.RETRY_PAUSES", (0, 0))


@pytest.fixture
def out(tmp_path, sisframe):
    """A folder with the complete results of `SWEEP`."""
    assert sisframe(*SWEEP, "--out", tmp_path / "out").status == 0
    return tmp_path / "out"


@pytest.fixture
def runs(monkeypatch):
    """The infection rate of each run that ends."""
    ended, finish = [], Task.finish

    def noting(task, *rest):
        ended.append(task.dynamics.infection_rate)
        return finish(task, *rest)

    monkeypatch.setattr(Task, "finish", noting)
    return ended


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.stat().st_size]
    return {path.relative_to(folder): path.read_bytes() for path in files}


def assert_only_results_of_seed(seed, out):
    assert sorted(os.listdir(out)) == ["store", "sweep.csv", "sweep.nc", "sweep.png"]
    assert not list(out.glob("store/replacement*"))
    assert len(list(out.glob("store/points/*"))) == 2
    assert sf.load(out).attrs["seed"] == sf.load(out / "sweep.nc").attrs["seed"] == seed
    xr.testing.assert_equal(sf.load(out), sf.load(out / "sweep.nc"))


def fill_disk_at(name, patch):
    write = Path.write_bytes

    def filling(path, content):
        if path.suffix == Path(name).suffix:
            write(path, b"half")
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    patch.setattr(Path, "write_bytes", filling)


def stop_after_one_point(words, sisframe, monkeypatch):
    write, left = Store.write_point, iter(range(1))

    def stopping(store, *rest):
        if next(left, None) is None:
            raise KeyboardInterrupt
        write(store, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "write_point", stopping)
        patch.setattr(os, "_exit", lambda status: None)
        assert sisframe(*words).status == 130


@pytest.mark.parametrize(
    "words",
    [
        [*SWEEP, "--dynamics", "sir"],
        ["sweep", "random-regular:n=2e9,degree=20", *VARY, *SHORT],
        ["sweep", "star:leaves=30", *VARY, "--sampler", "lifespan", "--observer", "prevalence"],
        ["onset", "random-regular:n=5,degree=0"],
    ],
)
def test_a_refused_replacement_changes_nothing(words, out, sisframe):
    before = contents(out)
    assert sisframe(*words, "--out", out, "--overwrite").status == 1
    assert contents(out) == before
    assert not list(out.glob("store/replacement*"))


def test_a_replacement_leaves_the_new_store_and_the_users_own_files(out, sisframe):
    (out / "store" / "notes.txt").write_text("mine")
    assert sisframe(*OTHER, "--out", out).status == 0
    assert_only_results_of_seed(1, out)
    assert (out / "store" / "notes.txt").read_text() == "mine"


def test_interrupted_replacements_keep_the_earlier_work_and_resume(
    out, sisframe, runs, monkeypatch
):
    before = contents(out)
    stop_after_one_point([*OTHER, "--out", out], sisframe, monkeypatch)
    stop_after_one_point([*OTHER, "--out", out, "--seed", 2], sisframe, monkeypatch)
    assert before.items() < contents(out).items()
    runs.clear()
    assert sisframe(*OTHER, "--out", out).status == 0
    assert len(runs) == 1
    assert_only_results_of_seed(1, out)


@pytest.mark.parametrize("moves", range(4))
def test_a_replacement_stopped_while_its_store_moves_in_is_finished(
    moves, out, sisframe, monkeypatch
):
    left = iter(range(moves))

    def failing(source, target):
        if next(left, None) is None:
            raise OSError(errno.EIO, "Input/output error", str(source))
        source.replace(target)

    with monkeypatch.context() as patch:
        patch.setattr("sisframe.execution.store.replacement.rename", failing)
        assert sisframe(*OTHER, "--out", out).status == 1
    assert sisframe(*OTHER, "--out", out).status == 0
    assert_only_results_of_seed(1, out)


@pytest.mark.filterwarnings("ignore:.*points failed")
def test_a_replacement_with_a_failed_point_keeps_the_earlier_store(out, sisframe, monkeypatch):
    before, finish = contents(out / "store"), Task.finish

    def failing(task, *rest):
        return 1 / 0 if task.dynamics.infection_rate == 0.4 else finish(task, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(Task, "finish", failing)
        assert "1 point(s) failed" in sisframe(*OTHER, "--out", out).err
    assert before.items() < contents(out / "store").items()
    assert sisframe(*OTHER, "--out", out).status == 0
    assert_only_results_of_seed(1, out)


@pytest.mark.parametrize("locks", [True, False])
def test_a_store_in_use_is_refused_before_any_run(locks, out, sisframe, runs, monkeypatch):
    if not locks:
        monkeypatch.setattr("sisframe.execution.store.locks.lock", lambda file, **_: None)
    before = contents(out)
    runs.clear()
    with shared_use(out / "store"):
        assert "is in use" in sisframe(*OTHER, "--out", out).err
    assert (contents(out), runs) == (before, [])


def test_a_store_that_comes_into_use_meanwhile_is_kept(out, sisframe, monkeypatch):
    before, use, draw = contents(out / "store"), shared_use(out / "store"), drawing.pictures
    monkeypatch.setattr(drawing, "pictures", lambda result: use.__enter__() or draw(result))
    ran = sisframe(*OTHER, "--out", out)
    use.__exit__(None, None, None)
    assert ran.status == 0
    assert "another call is using" in ran.err
    assert before.items() < contents(out / "store").items()


@pytest.mark.parametrize(
    "name",
    ["sweep.nc", "sweep.png", "sweep.csv", "onset.nc", "onset.png", "onset.pdf", "report.html"],
)
def test_a_full_disk_names_the_file_and_the_same_command_finishes(
    name, tmp_path, sisframe, monkeypatch
):
    words = [*(SWEEP if name.startswith("sweep") else ONSET), "--out", tmp_path]
    with monkeypatch.context() as patch:
        fill_disk_at(name, patch)
        ran = sisframe(*words)
    assert ran.status == 1
    assert f"cannot write {tmp_path / name}: No space left on device; free some space" in ran.err
    assert os.listdir(tmp_path) == ["store"]
    assert sisframe(*words).status == 0
    assert (tmp_path / name).exists()
    assert "holds earlier results" in sisframe(*words).err


def test_a_full_disk_in_a_replacement_keeps_the_earlier_results(out, sisframe, runs, monkeypatch):
    before = contents(out)
    with monkeypatch.context() as patch:
        fill_disk_at("sweep.csv", patch)
        assert sisframe(*OTHER, "--out", out).status == 1
    assert before.items() < contents(out).items()
    runs.clear()
    assert sisframe(*OTHER, "--out", out).status == 0
    assert runs == []
    assert_only_results_of_seed(1, out)


def test_a_result_that_is_open_in_a_viewer_leaves_all_earlier_results(out, sisframe, monkeypatch):
    before, replace = contents(out), Path.replace

    def refusing(source, target):
        if out / "sweep.csv" in (source, target):
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    assert f"cannot write {out / 'sweep.csv'}" in sisframe(*OTHER, "--out", out).err
    assert before.items() < contents(out).items()


@pytest.mark.parametrize("replacing", [False, True])
def test_a_command_killed_between_any_two_moves_is_finished_by_the_same(
    replacing, out, tmp_path, sisframe, monkeypatch
):
    words, copies = OTHER if replacing else SWEEP, []
    if not replacing:
        shutil.rmtree(out)

    def copying(source, target):
        copies.append(shutil.copytree(out, tmp_path / f"killed-{len(copies)}"))
        source.replace(target)

    with monkeypatch.context() as patch:
        patch.setattr(result_files, "rename", copying)
        assert sisframe(*words, "--out", out).status == 0
    assert len(copies) == (7 if replacing else 4)
    monkeypatch.setattr(result_files, "ABANDONED_SECONDS", -1)
    for killed in copies:
        assert sisframe(*words, "--out", killed).status == 0
        assert_only_results_of_seed(int(replacing), killed)


@pytest.mark.parametrize("name", ["star.sisnet", "star.csv.gz"])
def test_generate_on_a_full_disk_names_the_file_and_keeps_the_earlier(
    name, tmp_path, sisframe, monkeypatch
):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / name).write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    ran = sisframe("generate", "star:leaves=3", path, "--overwrite")
    assert f"cannot write {path}: No space left on device; free some space" in ran.err
    assert contents(tmp_path) == {Path(name): b"earlier"}

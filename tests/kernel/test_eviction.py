"""The cache's size limit."""

import os
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest

from sisframe.errors import InputError
from sisframe.kernel import cache, compiled
from sisframe.kernel.eviction import evict


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SISFRAME_CACHE", str(tmp_path))
    monkeypatch.delenv("SISFRAME_CACHE_MEGABYTES", raising=False)
    return tmp_path


def use(name):
    """Compile or load a small kernel of this name."""

    def function(x):
        return x + len(name)

    function.__name__ = name
    assert compiled(function)(1) == 1 + len(name)


def files(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def kept(folder):
    return {path.name.partition("_")[0] for path in files(folder)}


def size(folder):
    return sum(path.stat().st_size for path in files(folder))


def test_the_kernel_used_least_recently_goes_first(folder, monkeypatch):
    for time, name in enumerate("ab"):
        use(name)
        for path in folder.glob(f"__pycache__/{name}_*"):
            os.utime(path, (time, time))
    limit = 1.25 * size(folder)
    monkeypatch.setenv("SISFRAME_CACHE_MEGABYTES", str(limit / 10**6))
    use("a")
    use("c")
    assert kept(folder) == {"a", "c"}
    assert size(folder) <= limit


def test_only_sisframes_own_files_are_removed(folder, monkeypatch):
    use("a")
    alike = "data_" + "0" * 24
    others = ["notes.txt", f"{alike}.py", f"__pycache__/{alike}.f-1.py311.nbi", "__pycache__/m.pyc"]
    for name in others:
        (folder / name).write_text("mine")
    monkeypatch.setenv("SISFRAME_CACHE_MEGABYTES", "0")
    use("b")
    assert set(files(folder)) == {folder / name for name in others}


def test_machine_code_in_numbas_own_folder_is_removed_too(folder, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(folder / "numba"))
    use("a")
    assert list((folder / "numba").rglob("*.nbc"))
    monkeypatch.setenv("SISFRAME_CACHE_MEGABYTES", "0")
    use("b")
    assert not files(folder)


def test_a_warm_start_does_not_search_the_cache(folder, monkeypatch):
    searches = []
    monkeypatch.setattr(cache, "evict", lambda *arguments: searches.append(arguments))
    use("a")
    use("a")
    assert len(searches) == 1


@pytest.mark.parametrize("step", ["_jit", "_checksum", "_compile"])
def test_a_kernel_evicted_while_it_is_loaded_is_compiled(folder, monkeypatch, step):
    use("a")
    original, calls = getattr(cache, step), []

    def after_eviction(*arguments, **options):
        calls.append(evict(folder, folder / "__pycache__", 0))
        return original(*arguments, **options)

    monkeypatch.setattr(cache, step, after_eviction)
    use("a")
    assert calls


def test_several_evictions_at_once_leave_the_newest_kernels(folder):
    for k in range(200):
        seal = folder / f"k{k}_{k:024x}.seal"
        seal.write_bytes(b"0" * 10)
        os.utime(seal, (k, k))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: evict(folder, folder, 30), range(4)))
    assert kept(folder) == {"k197", "k198", "k199"}


@pytest.mark.parametrize("text", ["1GB", "-1", "nan"])
def test_a_bad_limit_is_refused(folder, monkeypatch, text):
    monkeypatch.setenv("SISFRAME_CACHE_MEGABYTES", text)
    with pytest.raises(InputError, match=f"SISFRAME_CACHE_MEGABYTES={text} is not valid; give"):
        use("a")

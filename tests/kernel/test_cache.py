"""The disk cache, from separate processes. The kernel is tiny, so that it compiles quickly."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from sisframe.kernel.linker import Linker

SCRIPT = """
import json
import sys
import helpers
sys.path.append({tests!r})
from bare_kernel import run_once

class Sampler:
    def run(self, world):
        self.answer = helpers.scaled(self.answer) + {offset}
        return True

state, kernel = run_once(Sampler(), {{"answer": 5}})
print(json.dumps([state.answer, bool(kernel.stats.cache_hits)]))
"""


class Project:
    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"
        self.write()

    def write(self, offset=1, factor=2, power=1):
        (self.folder / "main.py").write_text(
            SCRIPT.format(offset=offset, tests=str(Path(__file__).parents[1]))
        )
        helper = f"FACTOR = {factor}\ndef scaled(x):\n    return FACTOR * x**{power}\n"
        (self.folder / "helpers.py").write_text(helper)

    def start(self):
        env = {**os.environ, "SISFRAME_CACHE": str(self.cache)}
        command = [sys.executable, "-B", "main.py"]
        return subprocess.Popen(command, cwd=self.folder, env=env, stdout=subprocess.PIPE)

    def run(self, process=None):
        """The kernel's answer, and whether it came from the cache."""
        return json.loads((process or self.start()).communicate(timeout=300)[0])


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_a_second_process_hits_and_any_edit_misses(project):
    assert project.run() == [11, False]
    assert project.run() == [11, True]
    project.write(offset=2)
    assert project.run() == [12, False]
    project.write(power=2)
    assert project.run() == [51, False]
    project.write(factor=3)
    assert project.run() == [16, False]


def test_of_processes_that_need_a_kernel_at_once_one_compiles_it(project):
    found = [project.run(process) for process in [project.start() for _ in range(2)]]
    assert sorted(found) == [[11, False], [11, True]]


@pytest.mark.slow
def test_a_damaged_cache_is_rebuilt(project):
    project.run()
    for pattern in ("*.nbc", "*.nbi", "*.py"):
        (path,) = project.cache.rglob(pattern)
        data = path.read_bytes()
        middle = len(data) // 2
        path.write_bytes(data[:middle] + b"\xcc" * 64 + data[middle + 64 :])
        assert project.run()[0] == 11
    assert project.run() == [11, True]


def test_a_cache_that_cannot_be_written_does_no_harm(project):
    project.cache.write_text("a file is in the way, which stops root too")
    assert project.run() == [11, False]


def test_a_read_only_cache_does_no_harm(project):
    project.run()
    folders = [project.cache, *(path for path in project.cache.rglob("*") if path.is_dir())]
    for folder in folders:
        folder.chmod(0o555)
    project.write(offset=2)
    try:
        assert project.run()[0] == 12
    finally:
        for folder in folders:
            folder.chmod(0o755)


def linked(function):
    linker = Linker()
    linker.add(function)
    return linker


@pytest.mark.parametrize(
    ("first", "second"),
    [(1, 2), (1, 1.0), (np.zeros(3), np.ones(3)), ((1, 2), (1, 3)), (np.sin, np.cos)],
)
def test_a_value_in_a_closure_is_part_of_the_key(first, second):
    def key(value):
        return linked(lambda: value).key

    assert key(first) == key(first) != key(second)


def test_a_jitted_helpers_options_are_part_of_the_key():
    def key(**options):
        helper = numba.njit(**options)(lambda x: x + 1)
        return linked(lambda x: helper(x)).key

    assert key() == key() != key(fastmath=True)


def test_what_cannot_be_hashed_turns_the_cache_off():
    unknown, large = object(), np.zeros(10**6)
    assert linked(lambda: np.pi).cacheable
    assert not linked(lambda: unknown).cacheable
    assert not linked(lambda: large[0]).cacheable

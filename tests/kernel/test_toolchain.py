"""numba's settings: those that shape machine code name the kernel, and no compiler is refused."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numba
import pytest
from packaging.requirements import Requirement

from sisframe.errors import InputError
from sisframe.kernel import compiled
from sisframe.kernel.linker import Linker


def python(code, *arguments, **env):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | env, capture_output=True, text=True)


def test_the_features_that_the_cpu_reports_are_part_of_the_key():
    code = (
        "import sys, numba.core.codegen as codegen\n"
        "codegen.get_host_cpu_features = lambda: sys.argv[1]\n"
        "from sisframe.kernel.linker import Linker\n"
        "print(Linker().key)"
    )
    keys = [python(code, features).stdout for features in ("", "", "+sse2")]
    assert keys[0] == keys[1] != keys[2] != ""


@pytest.mark.parametrize(
    "setting",
    ["BOUNDSCHECK=1", "OPT=max", "LOOP_VECTORIZE=0", "SLP_VECTORIZE=1", "DEBUGINFO=1"],
)
def test_a_setting_that_shapes_machine_code_is_part_of_the_key(setting, monkeypatch):
    name, value = f"NUMBA_{setting}".split("=")
    monkeypatch.delenv(name, raising=False)
    key = Linker().key
    monkeypatch.setenv(name, value)
    changed = Linker().key
    monkeypatch.delenv(name)
    assert Linker().key == key != changed


def test_numba_is_capped_above_the_release_that_is_tested():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    requirements = map(Requirement, project["project"]["dependencies"])
    allowed = next(r.specifier for r in requirements if r.name == "numba")
    assert numba.__version__ in allowed
    assert any(bound.operator == "<" for bound in allowed)


def test_a_compiled_function_is_refused_without_the_compiler(monkeypatch):
    Linker()  # takes up any change to the environment first
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(InputError, match="NUMBA_DISABLE_JIT=1 .* unset it"):
        compiled(lambda x: x)(1)


def test_without_the_compiler_a_sweep_is_refused_in_one_line_and_info_works(tmp_path):
    def cli(*arguments):
        return python("from sisframe.cli import main; main()", *arguments, NUMBA_DISABLE_JIT="1")

    star = "star:leaves=30"
    sweep = cli("sweep", star, "--vary", "infection_rate=0.5", "--quiet", "--out", tmp_path)
    assert sweep.returncode != 0
    (line,) = sweep.stderr.splitlines()
    assert "NUMBA_DISABLE_JIT=1" in line
    assert cli("info", star).returncode == 0

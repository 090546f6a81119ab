"""The compiler that turns hooks into machine code: its versions, its settings and its CPU."""

import functools
import hashlib
import sys
from pathlib import Path

import llvmlite
import numba
import numpy as np
from numba.core import config
from numba.core.registry import cpu_target

from sisframe.errors import InputError

# The members of numba.config that shape machine code. The rest print, warn or concern CUDA.
# Older releases lack some.
_CODE_SETTINGS = (
    "BOUNDSCHECK",
    "CPU_FEATURES",
    "CPU_NAME",
    "DEBUG_ARRAY_OPT_RUNTIME",
    "DEBUG_JIT",
    "DEBUG_NRT",
    "DEBUG_NRT_STACK_LIMIT",
    "DEBUGINFO_DEFAULT",
    "DISABLE_INTEL_SVML",
    "ENABLE_AVX",
    "ENABLE_PROFILING",
    "EXTEND_VARIABLE_LIFETIMES",
    "LLVM_REFPRUNE_FLAGS",
    "LLVM_REFPRUNE_PASS",
    "LOOP_VECTORIZE",
    "OPT",
    "PARFOR_MAX_TUPLE_SIZE",
    "SLP_VECTORIZE",
    "USING_SVML",
)


def describe_toolchain() -> str:
    """A text that differs wherever the same functions could compile to other machine code."""
    config.reload_config()  # numba does so before it compiles, and os.environ may have changed
    return _fixed_facts() + repr([getattr(config, name, None) for name in _CODE_SETTINGS])


def require_jit() -> None:
    """Refuse to go on if numba's compiler is switched off."""
    if config.DISABLE_JIT:
        raise InputError(
            f"NUMBA_DISABLE_JIT={config.DISABLE_JIT} switches off numba's compiler, and "
            "sisframe's compiled loops cannot run as plain Python; unset it or set it to 0"
        )


@functools.cache
def file_digest(path: str) -> str:
    """The hash of a file as this process first read it."""
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


@functools.cache
def _fixed_facts() -> str:
    own_code = [file_digest(str(path)) for path in sorted(Path(__file__).parent.glob("*.py"))]
    versions = [sys.version, numba.__version__, llvmlite.__version__, np.__version__]
    # The platform, the CPU's model and its features, whether detected or set by the user.
    cpu = cpu_target.target_context.codegen().magic_tuple()
    return repr([own_code, versions, cpu])

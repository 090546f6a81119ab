"""An edit within one process, as in a notebook, reaches the kernel or is refused by name."""

import ctypes
import gc
import sys
import textwrap
import types
import weakref

import pytest
from bare_kernel import run_once

from sisframe.errors import HookError
from sisframe.kernel import compiled
from sisframe.kernel.linker import Linker

pytestmark = pytest.mark.filterwarnings("ignore::numba.NumbaExperimentalFeatureWarning")

PRELUDE = """
import ctypes, types
import numba, numpy as np
from numba.experimental import jitclass
from numba.extending import intrinsic, overload, overload_method, register_jitable

settings = types.ModuleType("settings")
settings.inner = types.ModuleType("settings.inner")
table = np.array([2.0])
K = settings.K = settings.inner.K = 2.0
"""
EDIT = "K = settings.K = settings.inner.K = table[0] = 3.0"


class Notebook:
    """Runs cells that share their globals. `f` is the function to compile."""

    def __init__(self, *cells):
        module = sys.modules["notebook_cells"] = types.ModuleType("notebook_cells")
        self.names = vars(module)
        self.run(PRELUDE, *cells)

    def run(self, *cells):
        for cell in cells:
            exec(textwrap.dedent(cell), self.names)

    def linker(self):
        linker = Linker()
        linker.add(self.names["f"])
        return linker

    def answer(self):
        """f(1.0), checking that compiling it leaves its key as it was."""
        key = self.linker().key
        found = compiled(self.names["f"])(1.0)
        assert self.linker().key == key
        return found


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SISFRAME_CACHE", str(tmp_path))


CALL = "\ndef f(x): return g(x)"
LAZY = "h = numba.njit(lambda x: x * K)\n"
OVERLOAD = "def g(x): pass\n@overload(g)\ndef choose(x):\n    "
MODULES = {
    "alias": "def f(x):\n    s = settings\n    return s.K",
    "submodule": "def f(x):\n    s = settings\n    return s.inner.K",
    "argument": "def g(s): return s.K\ndef f(x): return g(settings)",
    "returned": "def g(): return settings\ndef f(x): return g().K",
    "in a tuple": "def f(x):\n    both = (settings, 1)\n    return both[0].K",
    "default": "def g(x, s=settings): return s.K" + CALL,
    "getattr": "def f(x): return getattr(settings, 'K')",
    "its function": LAZY + "settings.h = h\ndef f(x):\n    s = settings\n    return s.h(x)",
}
REBUILT = {
    "jitable": "g = register_jitable(lambda x: x * K)" + CALL,
    "inlined jitable": "g = register_jitable(inline='always')(lambda x: x * K)" + CALL,
    "jitable given a module": "g = register_jitable(lambda s: s.K)\ndef f(x): return g(settings)",
    "jitable with an alias": "@register_jitable\ndef g(x):\n    s = settings\n    return s.K"
    + CALL,
    "cfunc": "g = numba.cfunc('f8(f8)')(lambda x: x * K)" + CALL,
    "signature": "g = numba.njit('f8(f8)')(lambda x: x * table[0])" + CALL,
    "signature's callee": LAZY + "settings.h = h\n"
    "g = numba.njit('f8(f8)')(lambda x: settings.h(x))" + CALL,
    "recursive signature": "@numba.njit('f8(f8)')\n"
    "def g(x): return K if x < 1 else g(x - 1)" + CALL,
    "vectorized": "g = numba.vectorize(lambda x: x * K)" + CALL,
    "vectorized signature": "g = numba.vectorize(['f8(f8)'])(lambda x: x * K)" + CALL,
    "overload": OVERLOAD + "return lambda x: x * settings.K" + CALL,
    "overload's callee": LAZY + OVERLOAD + "return lambda x: h(x)" + CALL,
    "overload's choice": "log = []\ndef factor(): return K\n"
    + OVERLOAD
    + "log.append(x)\n    k = factor()\n    return lambda x: x * k"
    + CALL,
    "jitted in a tuple": LAZY + "both = (h, numba.njit(lambda x: 0.0))\n"
    "def f(x): return both[0](x) + both[1](x)",
    "jitted default": LAZY + "def g(x, h=h): return h(x)" + CALL,
    "objmode": """
        calls = []
        def in_python(x):
            calls.append(x)
            return x
        settings.in_python = in_python
        @numba.njit('f8(f8)')
        def g(x):
            with numba.objmode(y='f8'):
                y = settings.in_python(x)
            return y * K
        def f(x): return g(x)
    """,
}
JITCLASS = """
@jitclass([("x", numba.float64)])
class Box:
    def __init__(self, x): self.x = x
    def scaled(self): return {}
def f(x): return Box(x).scaled()
"""
FROZEN = {
    "jitclass Box": JITCLASS.format("self.x * K"),
    "intrinsic g": """
        @intrinsic
        def g(context, x):
            return x(x), lambda context, builder, signature, args: args[0].type(K)
        def f(x): return g(x)
    """,
    "guvectorized function g": """
        @numba.guvectorize(["(f8, f8[:])"], "()->()")
        def g(x, out): out[0] = x * K
        def f(x):
            out = np.zeros(1)
            g(np.ones(1), out)
            return out[0]
    """,
}


@pytest.mark.parametrize("case", [*MODULES, *REBUILT])
def test_an_edited_constant_reaches_the_kernel(case):
    notebook = Notebook((MODULES | REBUILT)[case])
    key = notebook.linker().key
    assert notebook.answer() == 2
    notebook.run(EDIT)
    assert notebook.linker().key != key
    assert notebook.answer() == 3
    assert notebook.linker().cacheable or case in REBUILT


@pytest.mark.parametrize("case", ["cfunc", "signature", "vectorized signature"])
def test_an_edit_before_the_first_run_reaches_the_kernel(case):
    assert Notebook(REBUILT[case], EDIT).answer() == 3


@pytest.mark.parametrize(
    "cell",
    [
        "g = numba.cfunc('f8(f8)')(lambda x: x * {})" + CALL,
        "c = numba.cfunc('f8(f8)')(lambda x: x * {})\ng = c.ctypes" + CALL,
        "@overload(g)\ndef choose(x): return lambda x: x * {}" + CALL,
        JITCLASS.format("self.x * {}"),
    ],
    ids=["cfunc", "ctypes", "overload alone", "jitclass"],
)
def test_a_new_definition_reaches_the_kernel(cell):
    notebook = Notebook("def g(x): pass", cell.format(2))
    key = notebook.linker().key
    assert notebook.answer() == 2
    notebook.run(cell.format(3))
    assert notebook.linker().key != key
    assert notebook.answer() == 3


@pytest.mark.parametrize("title", FROZEN)
def test_an_edit_that_numba_has_frozen_out_is_refused_until_defined_again(title):
    notebook = Notebook(FROZEN[title])
    assert notebook.answer() == 2
    notebook.run(EDIT)
    with pytest.raises(HookError, match=f"the {title} would run stale code: K has changed"):
        notebook.answer()
    notebook.run(FROZEN[title])
    assert notebook.answer() == 3


def test_a_jitclass_compiled_before_the_edit_and_the_first_run_is_refused():
    notebook = Notebook(FROZEN["jitclass Box"], "Box(1.0).scaled()", EDIT)
    with pytest.raises(HookError, match="Box would run stale code: K has changed"):
        notebook.answer()


def test_a_new_jitclass_is_refused_while_its_helper_is_stale():
    box = JITCLASS.format("h(self.x)")
    notebook = Notebook("h = numba.njit(lambda x: x * settings.K)", box)
    assert notebook.answer() == 2
    notebook.run(EDIT, box)
    with pytest.raises(HookError, match="which the jitclass Box calls, .* settings.K has changed"):
        notebook.answer()


def test_an_edited_overload_of_a_method_is_refused():
    cell = """
        @overload_method(numba.types.Float, "times_k_in_test_edits")
        def times_k(x): return lambda x: x * K
        def f(x): return x.times_k_in_test_edits()
    """
    notebook = Notebook(cell)
    assert notebook.answer() == 2
    assert not notebook.linker().cacheable
    notebook.run(cell)
    assert notebook.answer() == 2
    notebook.run(EDIT)
    with pytest.raises(HookError, match="times_k would run stale code: K .*; restart Python"):
        notebook.answer()


def test_a_fixed_signature_still_casts_its_arguments():
    notebook = Notebook("g = numba.njit('f8(f4)')(lambda x: x)\ndef f(x): return g(x / 3)")
    assert notebook.answer() == notebook.names["g"](1 / 3) != 1 / 3


@pytest.mark.parametrize(
    "cell",
    [
        "gs = [numba.cfunc('f8(f8)')(lambda x: x * k) for k in (2, 5)]\ng = gs[0]",
        "gs = []\nfor k in (2, 5): gs.append(numba.njit('f8(f8)')(lambda x: x * k))\ng = gs[0]",
        "g = numba.njit('f8(f8)')(lambda x: x * K)\ndel K",
    ],
    ids=["comprehension", "loop", "deleted"],
)
def test_a_value_that_only_the_machine_code_still_knows_is_kept(cell):
    assert Notebook(cell + CALL).answer() == 2


def test_an_edit_that_breaks_a_fixed_signature_is_named():
    notebook = Notebook(REBUILT["cfunc"], "K = 'two'")
    with pytest.raises(HookError, match="the cfunc <lambda> cannot be compiled with the values"):
        notebook.answer()


def test_a_member_of_a_module_matters_only_if_it_is_named():
    notebook = Notebook(MODULES["alias"])
    key = notebook.linker().key
    notebook.run("settings.other = 1")
    assert notebook.linker().key == key


def test_an_unseeded_function_in_an_aliased_module_is_refused_only_if_called():
    notebook = Notebook("settings.real = lambda: np.random.random()")
    notebook.run("def f(x):\n    s = settings\n    return s.K * x.real")
    assert notebook.answer() == 2
    notebook.run("def f(x):\n    s = settings\n    return s.real()")
    with pytest.raises(HookError, match="the seed does not fix"):
        notebook.answer()


def test_the_types_of_a_ctypes_function_are_part_of_the_key():
    notebook = Notebook("c = numba.cfunc('f8(f8)')(lambda x: x)\ng = c.ctypes" + CALL)
    key = notebook.linker().key
    notebook.names["g"].restype = ctypes.c_float
    assert notebook.linker().key != key


def test_an_object_known_by_its_address_outlives_its_name():
    notebook = Notebook("g = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs)" + CALL)
    linker = Linker()
    linker.bind(linker.add(notebook.names["f"]))
    alive = weakref.ref(notebook.names.pop("g"))
    del linker
    gc.collect()
    assert alive() is not None


def test_a_kernel_is_compiled_once_for_each_state_of_its_hooks():
    notebook = Notebook(
        REBUILT["cfunc"],
        """
        class Sampler:
            def run(self, world):
                self.answer = self.product()
                return True
            def product(self):
                s = settings
                return s.K * g(1.0)
        """,
    )

    def run():
        state, kernel = run_once(notebook.names["Sampler"](), {"answer": 0.0})
        return state.answer, kernel

    first = run()
    assert run() == first == (4, first[1])
    notebook.run(EDIT)
    assert run()[0] == 9

"""Teaches numba to treat a stretch of the state block as an object with fields and methods."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.errors import TypingError
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing import templates
from numba.extending import intrinsic, models, register_model

from sisframe.kernel.state import Field

WORD = ir.IntType(64)
ROW = "_row"  # the world's first word: which row of every tally is being added to

Compile = Callable[[tuple[Any, ...]], Any]


class View(types.Type):
    """The type of a hook's `self` or `world`. All views of a run are the same pointer."""

    def __init__(self, name: str, fields: Mapping[str, Field], has_rows: bool) -> None:
        super().__init__(name)
        self.fields = fields
        self.has_rows = has_rows
        self.role = name.partition("#")[0]
        self.members: dict[str, Any] = {}  # views and methods

    def describe(self, name: str) -> str:
        """All about a member that shapes the code which uses it."""
        if name in self.fields:
            return self.fields[name].text
        member = self.members.get(name)
        return str(member.parameters if isinstance(member, Method) else member and member.role)

    def note_use(self, name: str, library: Any) -> None:
        """Record that the code in numba's `library` relies on a member."""
        uses_of(library)[0][self.role, name] = self.describe(name)


class Call(NamedTuple):
    """A call of a hook, with the types of its arguments and what was compiled for those."""

    method: "Method"
    kinds: tuple[Any, ...]
    result: Any


def uses_of(library: Any) -> tuple[dict[tuple[str, str], str], list[Call]]:
    """The members that the code in a library uses, by role and name, and the hooks it calls."""
    return vars(library).setdefault("_sisframe_uses", ({}, []))


class Method(types.Callable):
    """A hook bound to a view. `compile` turns argument types into a compile result."""

    def __init__(self, view: View, name: str, function: Any, compile: Compile) -> None:
        super().__init__(f"{view.name}.{name}")
        self.view, self.hook = view, name
        self.compile = compile
        self.parameters = inspect.signature(function)

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        try:
            bound = self.parameters.bind(self.view, *args, **dict(kws))
        except TypeError as error:
            raise TypingError(f"{self.name}{self.parameters} was called wrongly: {error}") from None
        bound.apply_defaults()
        kinds = tuple(_widened(kind) for kind in bound.arguments.values())
        returned = self.compile(kinds).signature.return_type
        unbound = self.parameters.replace(parameters=[*self.parameters.parameters.values()][1:])
        return templates.Signature(returned, kinds[1:], recvr=self, pysig=unbound)

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, sig: Any) -> Any:
        return Method


def _widened(kind: Any) -> Any:
    """One type for every small integer, so that a hook compiles once however it is called."""
    kind = types.unliteral(kind) if isinstance(kind, types.Type) else numba.typeof(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind.bitwidth < 64 else kind


@register_model(View)
@register_model(Method)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


def type_of(field: Field) -> Any:
    """The type that compiled code sees for a field."""
    element = numba.from_dtype(field.dtype)
    if not field.ndim:
        return element
    return types.Array(element, field.ndim, "C", readonly=not field.writable)


@templates.infer_getattr
class _Attributes(templates.AttributeTemplate):
    key = View

    def generic_resolve(self, view: View, name: str) -> Any:
        if name in view.fields:
            return type_of(view.fields[name])
        if name in view.members:
            return view.members[name]
        raise TypingError(
            f"there is no {name!r} on {view.role}; "
            "hooks see numeric fields, methods and what setup returns"
        )


def _word(builder: Any, block: Any, offset: int) -> Any:
    return builder.gep(block, [WORD(offset)], inbounds=True)


def _address(context: Any, builder: Any, view: View, block: Any, field: Field) -> Any:
    """A typed pointer to a scalar, or to the start of an array or of a tally's current row."""
    pointer = context.get_data_type(numba.from_dtype(field.dtype)).as_pointer()
    word = _word(builder, block, field.offset)
    if field.kind == "scalar":
        return builder.bitcast(word, pointer)
    data = builder.load(builder.bitcast(word, pointer.as_pointer()))
    if field.kind == "tally" and view.has_rows:
        size = builder.load(_word(builder, block, field.offset + 1)) if field.ndim else WORD(1)
        data = builder.gep(data, [builder.mul(builder.load(block), size)])
    return data


@lower_getattr_generic(View)
def _get(context: Any, builder: Any, view: View, block: Any, name: str) -> Any:
    view.note_use(name, context.active_code_library)
    field = view.fields.get(name)
    if field is None:
        return block
    kind = type_of(field)
    if field.kind == "constant":
        return context.get_constant(kind, field.value.item())
    data = _address(context, builder, view, block, field)
    if not field.ndim:
        return context.unpack_value(builder, kind, data)
    shape = [builder.load(_word(builder, block, field.offset + 1 + d)) for d in range(field.ndim)]
    if field.kind == "unchecked" and not numba.config.BOUNDSCHECK:  # type: ignore[attr-defined]
        shape = [WORD(0)]  # with no length to add, the wrapping of negative indices folds away
    strides = [WORD(field.dtype.itemsize)]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    array = context.make_array(kind)(context, builder)
    itemsize = WORD(field.dtype.itemsize)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None
    )
    return array._getvalue()


@lower_setattr_generic(View)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    (view, given), (block, value) = signature.args, args
    view.note_use(name, context.active_code_library)
    field = view.fields.get(name)
    if field is None or field.kind == "constant" or not (field.writable or field.ndim):
        raise TypingError(f"{name} is fixed; return it from setup to make it a variable")
    kind = type_of(field)
    if field.ndim:
        raise TypingError(f"a hook cannot replace the array {name}; set its elements")
    value = context.cast(builder, value, given, kind)  # `refuse_pitfalls` guards this
    context.pack_value(builder, kind, value, _address(context, builder, view, block, field))


@lower_builtin(Method, Method, types.VarArg(types.Any))
def _call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    method, *kinds = signature.args
    result = method.compile((method.view, *kinds))
    method.view.note_use(method.hook, context.active_code_library)
    uses_of(context.active_code_library)[1].append(Call(method, (method.view, *kinds), result))
    context.add_linking_libs([result.library])
    return context.call_internal(builder, result.fndesc, result.signature, args)


def opener(view: View) -> Any:
    """A compiled function that turns the state block into `view`."""

    @intrinsic
    def open_view(typing_context: Any, block: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return cgutils.create_struct_proxy(block)(context, builder, args[0]).data

        return view(block), generate

    return open_view

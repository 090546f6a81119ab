"""The root of the five base classes."""

import inspect
from typing import Any, ClassVar, Self

import attrs

from sisframe.errors import InputError

_FIELD = type(attrs.field())


class Description:
    """Refuses a subclass whose declared fields, for want of `@attrs.frozen`, are not fields."""

    __slots__ = ()

    citations: ClassVar[tuple[str, ...]] = ()
    """The papers that `sisframe.cite` lists for a result that used this component."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.__signature__ = _OwnSignature()  # type: ignore[attr-defined]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        refuse_undecorated(cls)
        return super().__new__(cls)


class _OwnSignature:
    """Keeps `inspect.signature` and `help` on the fields, and off `Description.__new__`."""

    def __get__(self, instance: Any, owner: Any) -> inspect.Signature:
        signature = inspect.signature(owner.__init__)
        return signature.replace(parameters=[*signature.parameters.values()][1:])


def refuse_undecorated(component: type) -> None:
    """A subclass that only adds methods and class constants needs no decorator."""
    fields = {field.name for field in getattr(component, "__attrs_attrs__", ())}
    for cls in component.__mro__:
        own = vars(cls)
        if "__attrs_attrs__" in own or not issubclass(cls, Description):
            continue
        lost = [
            name
            for name, kind in inspect.get_annotations(cls).items()
            if "ClassVar" not in str(kind) and not any(hasattr(b, name) for b in cls.__bases__)
        ]
        lost += [name for name, value in own.items() if name in fields or type(value) is _FIELD]
        if lost:
            advice = f"write @attrs.frozen above `class {cls.__name__}`, and no other decorator"
            raise InputError(f"{cls.__name__}: {lost[0]} is not yet a field; {advice}")
        if "__init__" in own:
            raise InputError(
                f"{cls.__name__} has an __init__ of its own; declare its parameters as fields, "
                f"as in `rate: float = 1.0`, and write @attrs.frozen above `class {cls.__name__}`"
            )
        if "__attrs_post_init__" in own:
            raise InputError(
                f"{cls.__name__}.__attrs_post_init__ may never be called; "
                f"write @attrs.frozen above `class {cls.__name__}`"
            )


def descendants(base: type) -> list[Any]:
    """Every class that has been derived from `base`, directly or not."""
    found: list[Any] = base.__subclasses__()
    for cls in found:  # the list grows as it is read
        found += cls.__subclasses__()
    return found

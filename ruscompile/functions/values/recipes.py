"""How to pickle by value what `pickle` cannot: functions, classes, cells and caches.

Each `of_...` gives what a `__reduce__` would. An object is first made bare and then filled, so that
it may refer to itself.
"""

from __future__ import annotations

import abc
import collections.abc
import functools
import gc
import numbers
import types
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

CACHED = type(functools.cache(abs))
_ABSTRACT = [getattr(home, name) for home in (collections.abc, numbers) for name in home.__all__]
# Python makes some of these anew for each class, and the two hooks would act for the user.
_NOT_CLONED = {"__dict__", "__weakref__", "__slots__", "__slotnames__", "_abc_impl"}
_NOT_CLONED |= {"__init_subclass__", "__del__"}


@dataclass
class Recipe:
    """Stands for `make(*parts)`, with copies of the parts."""

    make: Callable[..., Any]
    parts: tuple[Any, ...]


@dataclass
class AsItIs:
    """Stands for `value` itself, which is neither copied nor replaced."""

    value: Any


@dataclass
class Namespace:
    """Stands for a module that holds the copy of these globals."""

    space: dict[str, Any]


def of_function(function: Any, is_users: bool) -> Any:
    home = (Namespace if is_users else AsItIs)(function.__globals__)
    names = "__defaults__", "__kwdefaults__", "__name__"
    state = vars(function) | {name: getattr(function, name) for name in names}
    parts = function.__code__, home, function.__closure__
    return _function, parts, state, None, None, _set_attributes


def _function(code: types.CodeType, home: Any, cells: Any) -> Any:
    return types.FunctionType(code, home if type(home) is dict else vars(home), None, None, cells)


def is_written_in_python(kind: type) -> bool:
    """A class from a compiled extension gives itself away by compiled methods of its own."""
    compiled = types.BuiltinFunctionType, types.WrapperDescriptorType, types.MethodDescriptorType
    owners = [
        getattr(member, "__objclass__", None) or getattr(member, "__self__", None)
        for member in vars(kind).values()
        if type(member) in compiled
    ]
    return not any(owner is kind for owner in owners)


def of_class(kind: type, is_copied: Callable[[Any], bool]) -> Any:
    """A twin of the class, derived from twins of the user's bases and never from those bases."""
    family: Any = [
        base if is_copied(base) else AsItIs(base) for base in (type(kind), *kind.__bases__)
    ]
    family[0] = None if type(kind) is type else family[0]  # or f would seem to call `type`
    head = {name: vars(kind)[name] for name in ("__module__", "__slots__") if name in vars(kind)}
    members = {
        name: member
        for name, member in vars(kind).items()
        if name not in _NOT_CLONED and type(member) is not types.MemberDescriptorType
    }
    # Virtual subclasses, as (the abstract class, the other one).
    pairs: Any = [(kind, other) for other in _registered(kind)]
    pairs += [(abstract, kind) for abstract in _ABSTRACT if kind in _registered(abstract)]
    pairs = [[one if is_copied(one) else AsItIs(one) for one in pair] for pair in pairs]
    return _class, (kind.__name__, head, *family), (members, pairs), None, None, _fill_class


def _registered(kind: Any) -> list[Any]:
    registry = abc._get_dump(kind)[0] if isinstance(kind, abc.ABCMeta) else []  # type: ignore[attr-defined]
    return [other for reference in registry if (other := reference())]


def _class(name: str, head: dict[str, Any], meta: Any, *bases: type) -> Any:
    """Neither the metaclass nor any `__init_subclass__` hears of the new class."""
    mute = type("Mute", (), {"__slots__": (), "__init_subclass__": lambda _: None})
    maker: Any = abc.ABCMeta if meta and issubclass(meta, abc.ABCMeta) else type
    return maker.__new__(meta or type, name, (mute, *bases), head)


def _fill_class(kind: Any, state: Any) -> None:
    members, pairs = state
    for name, member in members.items():
        type.__setattr__(kind, name, member)
    for abstract, other in pairs:
        abc.ABCMeta.register(abstract, other)


def of_instance(value: Any) -> Any:
    return _instance, (type(value),), object.__getstate__(value), None, None, _set_attributes


def _instance(kind: type) -> Any:
    return object.__new__(kind)


def _set_attributes(value: Any, state: Any) -> None:
    """`state` is a dict, or a pair of them where there are slots."""
    for part in state if isinstance(state, tuple) else (state,):
        for name, member in (part or {}).items():
            object.__setattr__(value, name, member)


def _of_cell(cell: types.CellType) -> Any:
    try:
        state = {"cell_contents": cell.cell_contents}
    except ValueError:  # a helper that is defined later will be found in the real cell
        return _same, (AsItIs(cell),)
    return _cell, (), state, None, None, _set_attributes


def _same(value: Any) -> Any:
    return value


def _cell() -> Any:
    return types.CellType()


def _of_cached(cached: Any) -> Any:
    """What a cache holds may never be computed again, as a random draw is not."""
    entries = _entries(cached)
    if entries and cached.cache_parameters()["maxsize"] is not None:
        # A bounded cache keeps links, and shows the collector each one's key, result and type.
        link, held = type(next(iter(entries.values()))), gc.get_referents(cached)
        entries = {held[at - 2]: held[at - 1] for at, item in enumerate(held) if item is link}
    parts = cached.__wrapped__, cached.cache_parameters()["typed"]
    return _cached, parts, [*entries.items()], None, None, _fill_cache


def _entries(cached: Any) -> dict[Any, Any]:
    found = [item for item in gc.get_referents(cached) if type(item) is dict]
    return next(item for item in reversed(found) if item is not vars(cached))


def _cached(function: Any, typed: bool) -> Any:
    return functools.lru_cache(None, typed)(function)


def _fill_cache(cached: Any, entries: Any) -> None:
    _entries(cached).update(entries)


BY_TYPE: dict[type, Callable[[Any], Any]] = {
    Recipe: lambda recipe: (recipe.make, recipe.parts),
    CACHED: _of_cached,
    types.CellType: _of_cell,
    types.MethodType: lambda method: (types.MethodType, (method.__func__, method.__self__)),
    types.MappingProxyType: lambda view: (types.MappingProxyType, (dict(view),)),
    staticmethod: lambda method: (staticmethod, (method.__func__,)),
    classmethod: lambda method: (classmethod, (method.__func__,)),
    property: lambda member: (property, (member.fget, member.fset, member.fdel)),
}

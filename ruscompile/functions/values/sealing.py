"""A copy of f for calls that the user did not ask for, which must leave no mark on their state."""

from __future__ import annotations

import functools
import logging
import types
from typing import Any

from ruscompile.functions.values.copying import ATOMS, Copy

# Objects of these modules cannot be copied, and keep what they are given.
_KEEPERS = {
    "queue",
    "_queue",
    "asyncio.queues",
    "multiprocessing.queues",
    "logging",
    "_contextvars",
}


class SealedCopy(Copy):
    has_skipped = False  # a call, so that f itself may run code that this copy does not

    def _new(self, value: Any) -> Any:
        kind = type(value)
        if kind is types.GeneratorType or kind.__module__ in _KEEPERS or value is logging:
            return _Sealed(value, self)
        if kind in (types.MethodType, types.BuiltinMethodType):
            owner = value.__self__
            if type(owner) is not types.ModuleType and isinstance(self.of(owner), StandIn):
                return getattr(self.of(owner), value.__name__)
        return super()._new(value)


class StandIn:
    """Takes the place of an object in a copy. Its methods take the place of that object's."""


class _Sealed(StandIn):
    """A queue, a logger or a generator. A call that would hand it any object is skipped."""

    def __init__(self, real: Any, copy: SealedCopy) -> None:
        self._real, self._copy, self._is_behind = real, copy, False

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._real, name)
        return functools.partial(self._call, member) if callable(member) else self._copy.of(member)

    def __next__(self) -> Any:
        return self._call(self._real.__next__)

    def _call(self, method: Any, *args: Any, **options: Any) -> Any:
        # After one skipped call it is out of step with f: `get` would wait for ever for a `put`.
        self._is_behind |= not {*map(type, (*args, *options.values()))} <= ATOMS
        self._copy.has_skipped |= self._is_behind
        return _Unknown() if self._is_behind else self._copy.of(method(*args, **options))


class _Unknown:
    def __bool__(self, *_: Any) -> bool:
        raise TypeError("the result of a call that was skipped")

    __eq__ = __bool__

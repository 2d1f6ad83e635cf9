"""A private copy of a function and of all that it reads, so that later changes cannot reach it.

`copy.deepcopy` shares functions, classes and modules. Those are just where a loop variable or a
setting hides, so this copier follows closures, globals, defaults and attributes as well. Installed
libraries are shared, not copied.
"""

from __future__ import annotations

import builtins
import collections
import contextlib
import dis
import enum
import functools
import numbers
import operator
import os
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

_LIBRARY_FOLDERS = (
    *(sysconfig.get_path(name) + os.sep for name in ("stdlib", "purelib", "platlib")),
    str(Path(__file__).parents[1]) + os.sep,
    "<frozen",
)
_UNCHANGING = (
    *(type(None), type(...), str, bytes, range, slice, frozenset, numbers.Number, enum.Enum),
    *(np.generic, np.ufunc, np.dtype, types.CodeType, types.MemberDescriptorType),
)
_CONTAINERS = (list, dict, set, collections.deque)
_CACHED_FUNCTION = type(functools.cache(abs))
# Comparing more items than this before each batch of calls would cost more than the calls do.
_MOST_WATCHED = 100_000
_MISSING = object()


class Snapshot:
    """`function` is the copy. `replace(value, copy)` may give a stand-in for any object met.

    `names` and `instructions` hold every name and every bytecode operation in the user's code.
    """

    def __init__(self, original: Any, replace: Callable[..., Any] = lambda *_: None) -> None:
        self.original = original
        self.names: set[str] = set()
        self.instructions: collections.Counter[str] = collections.Counter()
        self._replace = replace
        self._copies: dict[int, tuple[Any, Any]] = {}  # holding an original keeps its id unique
        self._namespaces: dict[int, dict[str, Any]] = {}
        self._globals_seen: set[tuple[int, str]] = set()
        self._undefined: list[tuple[dict[str, Any], str]] = []
        self._readers: list[Callable[[], Any]] = []
        self._is_watchable = True
        self._builtins = {
            name: replace(value, self._copy) or value for name, value in vars(builtins).items()
        }
        self.function = self._copy(original)
        self._marks = self._state()

    def complete(self) -> None:
        """Take in the globals that were defined only after the function, such as a helper."""
        late = [(space, name) for space, name in self._undefined if name in space]
        if late:
            self._undefined = [(s, name) for s, name in self._undefined if name not in s]
            self._is_watchable = False
            for space, name in late:
                self._namespaces[id(space)][name] = self._copy(space[name])

    @contextlib.contextmanager
    def in_use(self) -> Iterator[Any]:
        """The original while nothing that it reads has changed, and the copy from then on.

        A function's own side effects, such as a count of its calls, thus stay where its author
        looks for them.
        """
        state = self._state()
        self._is_watchable &= len(state) == len(self._marks) and all(map(_same, state, self._marks))
        try:
            yield self.original if self._is_watchable else self.function
        finally:
            self._marks = self._state()

    def _state(self) -> list[Any]:
        state = [item for read in self._readers if self._is_watchable for item in read()]
        self._is_watchable &= len(state) <= _MOST_WATCHED
        return state

    def _copy(self, value: Any) -> Any:
        if id(value) in self._copies:
            return self._copies[id(value)][1]
        if (stand_in := self._replace(value, self._copy)) is not None:
            return self._keep(value, stand_in)
        if isinstance(value, np.ufunc | types.BuiltinFunctionType):
            self.names.add(value.__name__)
        if isinstance(value, _UNCHANGING) or type(value) is object:
            return value
        try:
            return self._keep(value, self._copy_by_kind(value))
        except Exception:  # an open file or a lock cannot be copied, so it is shared
            return self._keep(value, value)

    def _keep(self, value: Any, copied: Any) -> Any:
        self._copies[id(value)] = value, copied
        return copied

    def _copy_by_kind(self, value: Any) -> Any:
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, types.MethodType):
            if (owner := self._replace(value.__self__, self._copy)) is not None:
                return getattr(owner, value.__name__)
            return types.MethodType(self._copy(value.__func__), self._copy(value.__self__))
        if isinstance(value, types.BuiltinFunctionType | types.MethodWrapperType):
            owner = self._copy(value.__self__)  # as in `table.get`
            return value if owner is value.__self__ else getattr(owner, value.__name__)
        if isinstance(value, types.ModuleType):
            return value if _is_library(value) else self._module(value)
        if isinstance(value, type):
            is_shared = _is_library_class(value) or issubclass(value, enum.Enum | BaseException)
            return value if is_shared else self._class(value)
        if isinstance(value, staticmethod | classmethod):
            return type(value)(self._copy(value.__func__))
        if isinstance(value, property):
            return property(*map(self._copy, (value.fget, value.fset, value.fdel)))
        if isinstance(value, _CACHED_FUNCTION):
            return functools.lru_cache(**value.cache_parameters())(self._copy(value.__wrapped__))
        if isinstance(value, np.vectorize):
            return self._vectorized(value)
        if type(value) is tuple:
            return tuple(map(self._copy, value))
        if isinstance(value, np.ndarray) and value.dtype != object:
            self._is_watchable &= value.size <= _MOST_WATCHED
            self._readers.append(lambda: [value.tobytes()])
            return value.copy()
        return self._instance(value)

    def _function(self, function: types.FunctionType) -> Any:
        code, cells = function.__code__, function.__closure__ or ()
        is_users = not _is_library_path(code.co_filename)
        if not is_users and "<locals>" not in code.co_qualname:
            return function
        namespace = self._namespace(function.__globals__) if is_users else function.__globals__
        closure, unfilled = [], []
        for name, cell in zip(code.co_freevars, cells, strict=True):
            if name == "__class__" or _contents(cell) is _MISSING:
                closure.append(cell)
                continue
            if id(cell) not in self._copies:
                unfilled.append((cell, self._keep(cell, types.CellType())))
            closure.append(self._copies[id(cell)][1])
        copied = types.FunctionType(
            self._copy(code), namespace, function.__name__, None, tuple(closure)
        )
        self._keep(function, copied)
        for cell, new in unfilled:
            new.cell_contents = self._copy(cell.cell_contents)
        copied.__defaults__ = self._copy(function.__defaults__)
        copied.__kwdefaults__ = self._copy(function.__kwdefaults__)
        vars(copied).update(self._copy(vars(function)))
        self._readers.append(
            lambda: [function.__code__, function.__defaults__, *map(_contents, cells)]
        )
        if is_users:
            self._read_code(code, function.__globals__)
        return copied

    def _namespace(self, space: dict[str, Any]) -> dict[str, Any]:
        if id(space) not in self._namespaces:
            self._namespaces[id(space)] = {**space, "__builtins__": self._builtins}
        return self._namespaces[id(space)]

    def _read_code(self, code: types.CodeType, space: dict[str, Any]) -> None:
        self.names.update(code.co_names)
        for instruction in dis.get_instructions(code):
            is_operator = instruction.opname == "BINARY_OP"
            self.instructions[instruction.argrepr if is_operator else instruction.opname] += 1
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                self._global(space, instruction.argval)
        if {"eval", "exec", "globals", "__import__"} & {*code.co_names}:
            self._is_watchable = False  # it may read any global, and the copy holds them all
        for constant in code.co_consts:
            if isinstance(constant, types.CodeType):
                self._read_code(constant, space)

    def _global(self, space: dict[str, Any], name: str) -> None:
        if (id(space), name) in self._globals_seen:
            return
        self._globals_seen.add((id(space), name))
        self._readers.append(lambda: [space.get(name, _MISSING)])
        if name in space:
            self._namespace(space)[name] = self._copy(space[name])
        elif name not in self._builtins:
            self._undefined.append((space, name))

    def _module(self, module: types.ModuleType) -> Any:
        copied = self._keep(module, types.ModuleType(module.__name__))
        for name, member in list(vars(module).items()):
            setattr(copied, name, member if name.startswith("__") else self._copy(member))
        self._readers.append(lambda: vars(module).values())
        return copied

    def _class(self, kind: Any) -> Any:
        """A subclass that overrides each member with its copy, so that `super()` still works."""
        members = {"__slots__": (), "__module__": kind.__module__}
        copied = self._keep(kind, type(kind)(kind.__name__, (kind,), members))
        for base in reversed(kind.__mro__):
            if _is_library_class(base):
                continue
            self._readers.append(vars(base).values)
            for name, member in list(vars(base).items()):
                is_plumbing = name.startswith(("__", "_abc_")) and not callable(member)
                if not is_plumbing:
                    setattr(copied, name, self._copy(member))
        return copied

    def _vectorized(self, vectorized: np.vectorize) -> Any:
        self._readers.append(lambda: [vectorized.pyfunc])
        self.names.add("vectorize")
        return np.vectorize(
            self._copy(vectorized.pyfunc),
            otypes=vectorized.otypes,
            excluded=vectorized.excluded,
            signature=vectorized.signature,
        )

    def _instance(self, value: Any) -> Any:
        """Rebuild any other object by the pickle protocol, from copies of its parts."""
        kind = type(value)
        if hasattr(kind, "__del__"):
            return value  # a copy might close something that the original still needs
        if kind not in _CONTAINERS and _is_library_class(kind):
            home = vars(sys.modules.get(kind.__module__, builtins))
            if kind.__module__.startswith(("sympy.", "ruscompile.")) or any(
                member is value for member in home.values()
            ):
                return value  # it cannot change, or it is the library's own single instance
        self._watch(value)
        recipe = value.__reduce_ex__(4)
        if isinstance(recipe, str):
            return value
        make, args, state, items, pairs = (*recipe, None, None, None)[:5]
        copied = self._keep(value, self._copy(make)(*self._copy(args)))
        if state is not None:
            _restore(copied, self._copy(state))
        for item in items or ():
            copied.append(self._copy(item))
        for key, item in pairs or ():
            copied[self._copy(key)] = self._copy(item)
        return copied

    def _watch(self, value: Any) -> None:
        kind = type(value)
        if isinstance(value, _CONTAINERS):
            self._readers.append(
                lambda: [*value, *(value.values() if isinstance(value, dict) else ())]
            )
        is_open = kind in (types.SimpleNamespace, functools.partial) or all(
            base is object or not (_is_library_class(base) or vars(base).get("__slots__"))
            for base in kind.__mro__
        )
        if hasattr(value, "__dict__"):
            self._readers.append(lambda: vars(value).values())
        self._is_watchable &= is_open or isinstance(value, (*_CONTAINERS, tuple))


def _restore(instance: Any, state: Any) -> None:
    if hasattr(instance, "__setstate__"):
        instance.__setstate__(state)
        return
    for part in state if isinstance(state, tuple) else (state,):
        for name, member in (part or {}).items():
            object.__setattr__(instance, name, member)


def _same(first: Any, second: Any) -> bool:
    return operator.is_(first, second) or (type(first) is type(second) is bytes and first == second)


def _contents(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return _MISSING


def _is_library_path(path: str) -> bool:
    return path.startswith(_LIBRARY_FOLDERS) or "site-packages" in path


def _is_library(module: types.ModuleType) -> bool:
    if module.__name__.partition(".")[0] in sys.stdlib_module_names - {"__main__"}:
        return not getattr(module, "__file__", None) or _is_library_path(module.__file__ or "")
    return _is_library_path(getattr(module, "__file__", None) or "")


def _is_library_class(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    if module is None or not _is_library(module):
        return False
    # A class that `exec` or `type` made may name a library as its module, which does not hold it.
    is_heap_type = bool(kind.__flags__ & 1 << 9)
    return not (is_heap_type and kind.__module__ == "builtins")

"""A copy of a function with all that it reads. No copy is trusted without a check.

`copy.deepcopy` shares functions, classes and modules, and those are just where a loop variable or
a setting hides. So the user's are copied too, while libraries are shared. The walk notes all that
it meets, so that a later walk can show a change.
"""

from __future__ import annotations

import abc
import builtins
import collections.abc
import functools
import gc
import hashlib
import marshal
import numbers
import sys
import threading
import types
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from ruscompile.functions.values.routes import instructions, is_library

Global = tuple[int, str]  # the id of a namespace, and a name in it

ATOMS = {type(None), bool, int, float, complex, str, bytes}
_DATA = {*ATOMS, tuple, list, dict, np.ndarray, np.float64}
_UNCHANGING = (np.generic, np.ufunc, np.dtype, types.CodeType, types.ModuleType)
# Objects of these packages hold data. Those of other libraries may be locks, loggers or pools.
_OF_DATA = {"builtins", "collections", "functools", "operator", "itertools", "types", "array"}
_OF_DATA |= {"random", "weakref", "argparse", "configparser", "numpy", "scipy", "pandas", "cirq"}
_ABSTRACT = [getattr(home, name) for home in (collections.abc, numbers) for name in home.__all__]
_HEAD = {"__module__", "__slots__", "__name__"}  # a class can only be given these as it is made
# Python makes some of these anew for each class, and the two hooks would act for the user.
_NOT_CLONED = {"__dict__", "__weakref__", "__slotnames__", "_abc_impl"}
_NOT_CLONED |= {"__init_subclass__", "__del__", *_HEAD}
# What these types are called with, since their `__reduce__` does not say.
_PARTS: dict[type, Callable[[Any], Any]] = {
    **dict.fromkeys((staticmethod, classmethod), lambda method: [method.__func__]),
    types.MethodType: lambda method: (method.__func__, method.__self__),
    types.MappingProxyType: lambda view: [dict(view)],
    property: lambda member: (member.fget, member.fset, member.fdel),
}
_CACHED = type(functools.cache(abs))
_MOST_FUNCTIONS = 2000
_HEAP_TYPE = 1 << 9  # the flag of a class that is not built into Python


class Copy:
    """`function` is f as it is now. Copies have the same `digest` if all that f reads is the same.

    With `package`, all other packages are shared. The globals in `late` are left out.
    """

    def __init__(self, f: Any, package: str = "", late: Collection[Global] = ()) -> None:
        self._f, self._package = f, package
        self._walk(late)
        if len(self._homes) > _MOST_FUNCTIONS and not package:  # f reaches into a large package
            self._package = package_of(f)
            self._walk(late)
        facts = marshal.dumps(self._facts, 2)
        self.size, self.digest = len(facts), hashlib.sha256(facts).digest()
        # A call of the copy may come back to `of`, as an import does, so later facts are dropped.
        self._facts: Any = collections.deque(maxlen=0)

    def _walk(self, late: Collection[Global]) -> None:
        self.shared: list[Any] = []  # what the copy has in common with f, such as builtins
        self.operations: set[str] = set()  # the kinds of instruction in its code
        self._homes: list[Any] = []  # the module of each function
        self._facts = []
        self._made: dict[int, tuple[int, Any, Any]] = {}  # (number, original, copy), by its id
        self._spaces: dict[int, tuple[Any, Any]] = {}  # globals, and a module with their copy
        self._wanted: dict[Global, None] = {}
        self._modules, self._names = list[int](), set[str]()  # where f reads attributes, and which
        self._missing, done = set[Global](), set[Global]()
        self.function = self.of(self._f)
        while len(self._homes) <= _MOST_FUNCTIONS and (wanted := self._next_globals(done)):
            done.update(wanted)
            for key, name in wanted:
                space, module = self._spaces[key]
                source = space if name in space and (key, name) not in late else vars(builtins)
                if name in source:
                    setattr(module, self.of(name), self.of(source[name]))
                else:
                    self._missing.add((key, name))

    def _next_globals(self, done: set[Global]) -> list[Global]:
        """The globals that f's code names. Of a module, also all its data."""
        for key in self._modules:
            for name, value in list(self._spaces[key][0].items()):
                if not name.startswith("__") and (name in self._names or type(value) in _DATA):
                    self._wanted[key, name] = None
        if "__subclasses__" in self._names:  # as where classes serve as plug-ins
            twinned = [one for _, one, made in self._made.values() if made is not one]
            self.of([type.__subclasses__(one) for one in twinned if issubclass(type(one), type)])
        return [one for one in self._wanted if one not in done]

    @property
    def fallbacks(self) -> list[str]:
        """A package with which to try again, if the copy of other packages is unfaithful."""
        own = package_of(self._f)
        has_others = not self._package and any(_is_foreign(home, own) for home in self._homes)
        return [own] if has_others else []

    def refers_to(self, *wanted: Any) -> bool:
        """Whether f's code can reach any of these builtins, under whatever name."""
        return any(value is one for value in self.shared for one in wanted)

    def again(self) -> Copy:
        """A new Copy, for which a global that was defined since is no change."""
        return Copy(self._f, self._package, self._missing)

    def completed(self) -> Any:
        """`function`, with the globals that were defined only since, such as a helper."""
        for space, module in self._spaces.values():
            vars(module).update(space | vars(module))
        return self.function

    def of(self, value: Any) -> Any:
        if type(value) in ATOMS:
            self._facts.append(value)
            return value
        if id(value) not in self._made:
            self._facts.append([type(value).__name__])
            try:
                self._filled(value, self._new(value))
            except Exception:  # an open file, an empty cell, or the far end of a very long chain
                self._made[id(value)] = len(self._made), value, value
            if self._made[id(value)][2] is value:
                self.shared.append(value)
                self._facts.append(id(value))
        number, _, made = self._made[id(value)]
        self._facts.append([number])
        return made

    def _filled(self, value: Any, made: Any, state: Any = None) -> Any:
        """`made` is noted while still bare, since its attributes may lead back to it.

        `state` is as in `pickle`: the object's dict, or a pair of that and other attributes.
        """
        made = self._made.setdefault(id(value), (len(self._made), value, made))[2]
        entries, others = state if isinstance(state, tuple) else (state, None)
        setter: Any = type.__setattr__ if isinstance(made, type) else object.__setattr__
        for name, member in dict(entries or {}).items():
            vars(made)[self.of(name)] = self.of(member)
        for name, member in (others or {}).items():
            setter(made, self.of(name), self.of(member))
        return made

    def _new(self, value: Any) -> Any:
        kind = type(value)
        if kind in (tuple, set, frozenset):
            return kind(map(self.of, value))
        if kind in _PARTS:
            return kind(*map(self.of, _PARTS[kind](value)))
        if kind is types.CellType:
            return self._filled(value, kind(), (None, {"cell_contents": value.cell_contents}))
        if kind is threading.local:
            return self._filled(value, types.SimpleNamespace(), value.__dict__)
        if isinstance(value, types.ModuleType) and not self._is_shared(value.__name__):
            self._modules.append(id(vars(value)))
            return self._module(vars(value))
        if not self._is_copied(value):
            return value
        if kind is types.FunctionType:
            return self._function(value)
        if kind is _CACHED:  # what it holds may never be computed again, as a random draw is not
            cache = functools.lru_cache(None, value.cache_parameters()["typed"])
            made = self._filled(value, cache(self.of(value.__wrapped__)))
            _cache_of(made).update(self.of([*_entries(value).items()]))
            return made
        if kind is np.vectorize:  # its cache of ufuncs would still call the original function
            return self._filled(value, object.__new__(kind), vars(value) | {"_ufunc": {}})
        if isinstance(value, type):
            return self._class(value)
        base: Any = next((b for b in (int, float, str, tuple) if b in kind.__mro__), object)
        others = {b.__module__ for b in kind.__mro__[:-1] if b is not base and not self._is_own(b)}
        if others <= {"abc", "typing", "enum"} and self._is_own(kind):  # so none of its hooks run
            content = () if base is object else self.of(base.__getnewargs__(value))
            bare = base.__new__(self._twin(kind), *content)
            return self._filled(value, bare, object.__getstate__(value))
        return self._rebuilt(value, *value.__reduce_ex__(4))

    def _rebuilt(
        self, value: Any, make: Any, args: Any, state: Any = None, items: Any = (), pairs: Any = ()
    ) -> Any:
        """By the object's own recipe, as `pickle` would."""
        made = self.of(make)(*map(self.of, args))
        has_hook = state is not None and hasattr(type(made), "__setstate__")
        made = self._filled(value, made, None if has_hook else state)
        if has_hook:
            made.__setstate__(self.of(state))
        for item in items or ():
            made.append(self.of(item))
        for key, item in pairs or ():
            made[self.of(key)] = self.of(item)
        return made

    def _function(self, function: Any) -> Any:
        space = function.__globals__
        if not self._is_shared(space.get("__name__")):
            self._read(function.__code__, space)
            space = vars(self._module(space))
        cells = tuple(map(self.of, function.__closure__ or ()))
        made = types.FunctionType(self.of(function.__code__), space, None, None, cells)
        others = {k: getattr(function, k) for k in ("__defaults__", "__kwdefaults__", "__name__")}
        return self._filled(function, made, (vars(function), others))

    def _read(self, code: types.CodeType, space: dict[str, Any]) -> None:
        self._homes.append(space.get("__name__"))
        self._names.update(code.co_names)
        for step in instructions(code):
            self.operations.add(step.opname)
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                reads_any = step.argval in ("eval", "exec", "globals") and step.argval not in space
                names = [n for n in space if not n.startswith("__")] if reads_any else [step.argval]
                self._wanted.update(dict.fromkeys((id(space), name) for name in names))
            elif step.opname == "IMPORT_NAME" and step.argval in sys.modules:
                self.of(sys.modules[step.argval])
            elif type(step.argval) is types.CodeType:
                self._read(step.argval, space)

    def _module(self, space: dict[str, Any]) -> Any:
        if id(space) not in self._spaces:
            self._spaces[id(space)] = space, (module := types.ModuleType(""))
            vars(module).update(space, __builtins__=vars(builtins) | {"__import__": self._import})
        return self._spaces[id(space)][1]

    def _import(self, *args: Any, **options: Any) -> Any:
        return self.of(builtins.__import__(*args, **options))

    def _class(self, kind: Any) -> Any:
        """Neither the metaclass nor any `__init_subclass__` hears of the twin."""
        meta, *bases = map(self._twin, (type(kind), *kind.__bases__))
        mute = type("Mute", (), {"__slots__": (), "__init_subclass__": lambda _: None})
        head = {key: vars(kind)[key] for key in _HEAD & vars(kind).keys()}
        maker: Any = abc.ABCMeta if issubclass(meta, abc.ABCMeta) else type
        members = {
            name: member
            for name, member in vars(kind).items()
            if name not in _NOT_CLONED and type(member) is not types.MemberDescriptorType
        }
        bare = maker.__new__(meta, kind.__name__, (mute, *bases), head)
        twin = self._filled(kind, bare, (None, members))
        virtual = [(twin, self._twin(other)) for other in _registered(kind)]
        for pair in virtual + [(one, twin) for one in _ABSTRACT if kind in _registered(one)]:
            abc.ABCMeta.register(*pair)
        return twin

    def _twin(self, kind: type) -> Any:
        if not self._is_copied(kind):
            return kind
        if (twin := self.of(kind)) is kind:
            raise TypeError("the user's own class must get no subclass and no instance")
        return twin

    def _is_shared(self, module: Any) -> bool:
        return is_library(module) or bool(self._package and _is_foreign(module, self._package))

    def _is_copied(self, value: Any) -> bool:
        kind = type(value)
        if kind is _CACHED:
            return self._is_copied(value.__wrapped__)
        if kind is types.FunctionType:  # a library's decorator holds the user's function in a cell
            is_wrapper = "<locals>" in value.__code__.co_qualname
            return is_wrapper or not self._is_shared(value.__globals__.get("__name__"))
        if kind in (types.BuiltinFunctionType, types.MethodWrapperType):  # as in `table.get`
            owner = value.__self__
            return not isinstance(owner, types.NoneType | type) and self._is_copied(owner)
        if isinstance(value, type):
            return self._is_own(value) and not issubclass(value, BaseException)
        if isinstance(value, _UNCHANGING) or kind is object:
            return False
        if kind in (list, dict) or self._is_own(kind):
            return True
        home = list(vars(sys.modules.get(kind.__module__, builtins)).values())
        is_single = any(member is value for member in home)  # as NumPy's global generator is
        holds_data = package_of(kind) in _OF_DATA or not is_library(kind.__module__)
        return holds_data and not (is_single or hasattr(kind, "__del__"))

    def _is_own(self, kind: type) -> bool:
        """Whether the class is the user's, and written in Python."""
        if kind.__module__ in ("builtins", "abc", "types", "enum"):  # as `exec` may leave it
            is_there = hasattr(sys.modules[kind.__module__], kind.__name__)
            return bool(kind.__flags__ & _HEAP_TYPE) and not is_there
        # A class from a compiled extension gives itself away by compiled methods of its own.
        compiled = types.WrapperDescriptorType, types.MethodDescriptorType, type(abs)
        return not self._is_shared(kind.__module__) and not any(
            (getattr(member, "__objclass__", None) or getattr(member, "__self__", None)) is kind
            for member in vars(kind).values()
            if type(member) in compiled
        )


def package_of(value: Any) -> str:
    if issubclass(type(value), types.ModuleType):
        return value.__name__.partition(".")[0]
    module = callable(value) and getattr(value, "__module__", None)
    return str(module or type(value).__module__).partition(".")[0]


def _is_foreign(module: Any, package: str) -> bool:
    return module in sys.modules and module.partition(".")[0] not in (package, "__main__")


def _registered(kind: Any) -> list[Any]:
    """Its virtual subclasses."""
    registry = abc._get_dump(kind)[0] if isinstance(kind, abc.ABCMeta) else []  # type: ignore[attr-defined]
    return [other for reference in registry if (other := reference())]


def _cache_of(cached: Any) -> dict[Any, Any]:
    found = [item for item in gc.get_referents(cached) if type(item) is dict]
    return next(item for item in reversed(found) if item is not vars(cached))


def _entries(cached: Any) -> dict[Any, Any]:
    entries = _cache_of(cached)
    if not entries or cached.cache_parameters()["maxsize"] is None:
        return entries
    # A bounded cache keeps links, and shows the collector each one's key, result and type.
    link, held = type(next(iter(entries.values()))), gc.get_referents(cached)
    return {held[at - 2]: held[at - 1] for at, item in enumerate(held) if item is link}

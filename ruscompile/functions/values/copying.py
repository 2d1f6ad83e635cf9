"""A copy of a function with all that it reads. No copy is trusted without a check.

`copy.deepcopy` shares functions, classes and modules, and those are just where a loop variable or
a setting hides. So the user's are copied too, while libraries are shared. The same walk puts in the
stand-ins for tracing, and notes all that it meets, so that a later walk can show a change.
"""

from __future__ import annotations

import abc
import builtins
import collections.abc
import enum
import functools
import gc
import hashlib
import marshal
import numbers
import sys
import types
from collections.abc import Callable, Container
from typing import Any

import numpy as np

from ruscompile.functions.values.watching import instructions, is_library

Global = tuple[int, str]  # the id of a namespace, and a name in it
Replace = Callable[[Any, Callable[[Any], Any]], Any]

_ATOMS = {type(None), bool, int, float, complex, str, bytes}
_DATA = {*_ATOMS, tuple, list, dict, np.ndarray, np.float64}
_UNCHANGING = (np.generic, np.ufunc, np.dtype, types.CodeType, types.ModuleType, enum.Enum)
# Objects of these packages hold data. Those of other libraries may be locks, loggers or pools.
_OF_DATA = {"builtins", "collections", "functools", "operator", "itertools", "types", "array"}
_OF_DATA |= {"random", "weakref", "argparse", "configparser", "numpy", "scipy", "pandas", "cirq"}
_CACHED = type(functools.cache(abs))
_ABSTRACT = [getattr(home, name) for home in (collections.abc, numbers) for name in home.__all__]
# Python makes some of these anew for each class, and the two hooks would act for the user.
_NOT_CLONED = {"__dict__", "__weakref__", "__slots__", "__slotnames__", "_abc_impl"}
_NOT_CLONED |= {"__init_subclass__", "__del__"}
# What these types are called with, since their `__reduce__` does not say.
_PARTS: dict[type, Callable[[Any], Any]] = {
    types.MethodType: lambda method: (method.__func__, method.__self__),
    types.MappingProxyType: lambda view: [dict(view)],
    staticmethod: lambda method: [method.__func__],
    classmethod: lambda method: [method.__func__],
    property: lambda member: (member.fget, member.fset, member.fdel),
}
_MOST_FUNCTIONS = 2000
_HEAP_TYPE = 1 << 9  # the flag of a class that is not built into Python


def image_of(f: Any, replace: Replace = lambda value, _: value) -> Image:
    """If f reaches into a package that is too large to copy, only f's own package is copied."""
    image = Image(f, replace)
    return image if len(image.codes) <= _MOST_FUNCTIONS else Image(f, replace, _package(f))


class Image:
    """`copy` is f as it is now. Images have the same `digest` if nothing that f reads has changed.

    `replace(value, copy_of)` gives a stand-in for any object, or else that object. With `package`,
    all other packages are shared. The globals in `late` are left out.
    """

    def __init__(
        self, f: Any, replace: Replace, package: str = "", late: Container[Global] = ()
    ) -> None:
        self._f, self._replace, self._package = f, replace, package
        self.codes: list[types.CodeType] = []
        self._shared: list[Any] = []
        self.has_invert = self.may_use_numpy = False  # as far as its code shows
        self._facts: list[Any] = []
        self._made: dict[int, tuple[int, Any, Any]] = {}  # (number, original, copy), by its id
        self._spaces: dict[int, tuple[Any, Any]] = {}  # globals, and a module with their copy
        self._modules: list[int] = []  # the namespaces that f can read as attributes
        self._globals: dict[Global, None] = {}
        self._missing: set[Global] = set()  # globals that are not yet defined
        self._builtins = {name: replace(value, self._of) for name, value in vars(builtins).items()}
        self._builtins["__import__"] = self._import
        self.copy = self._of(f)
        done: set[Global] = set()
        while len(self.codes) <= _MOST_FUNCTIONS and (wanted := self._wanted(done)):
            done.update(wanted)
            for key, name in wanted:
                space, module = self._spaces[key]
                if name in space and (key, name) not in late:
                    setattr(module, self._of(name), self._of(space[name]))
                elif name in vars(builtins):
                    self._shared.append(vars(builtins)[name])
                else:
                    self._missing.add((key, name))
        self.may_use_numpy |= bool({*map(_package, self._shared)} & {"numpy", "scipy", "pandas"})
        facts = marshal.dumps(self._facts, 2)
        self.size, self.digest = len(facts), hashlib.sha256(facts).digest()
        self._facts, self._made = [], {}  # f may read large tables

    def again(self) -> Image:
        """A new Image, for which a global that was defined since is no change."""
        return Image(self._f, self._replace, self._package, self._missing)

    def complete(self) -> None:
        """Give the copy the globals that were defined only after it was made, such as a helper."""
        for key, name in self._missing:
            space, module = self._spaces[key]
            if name in space:
                vars(module).setdefault(name, space[name])

    def refers_to(self, *wanted: Any) -> bool:
        """Whether f's code can reach any of these builtins, under whatever name."""
        return any(value is one for value in self._shared for one in wanted)

    def _wanted(self, done: set[Global]) -> list[Global]:
        """The globals that f's code names. Of a module, also all its data."""
        named = {name for code in self.codes for name in code.co_names}
        members = [
            (key, name)
            for key in self._modules
            for name, value in list(self._spaces[key][0].items())
            if not name.startswith("__") and (name in named or type(value) in _DATA)
        ]
        return [one for one in (*self._globals, *members) if one not in done]

    def _of(self, value: Any) -> Any:
        if type(value) in _ATOMS:
            self._facts.append(value)
            return value
        if id(value) not in self._made:
            self._facts.append([type(value).__name__])
            try:
                made = self._replace(value, self._of)
                made = self._filled(value, self._new(value) if made is value else made)
            except Exception:  # an open file, an empty cell, or the far end of a very long chain
                made, self._made[id(value)] = value, (len(self._made), value, value)
            if made is value:
                self._shared.append(value)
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
            vars(made)[self._of(name)] = self._of(member)
        for name, member in (others or {}).items():
            setter(made, self._of(name), self._of(member))
        return made

    def _new(self, value: Any) -> Any:
        kind = type(value)
        if kind in (tuple, set, frozenset):
            return kind(map(self._of, value))
        if kind in _PARTS:
            return kind(*map(self._of, _PARTS[kind](value)))
        if kind is types.CellType:
            return self._filled(value, kind(), (None, {"cell_contents": value.cell_contents}))
        if isinstance(value, types.ModuleType) and not self._is_shared(value.__name__):
            self._modules.append(id(vars(value)))
            return self._module(vars(value))
        if not self._is_copied(value):
            return value
        if kind is types.FunctionType:
            return self._function(value)
        if kind is _CACHED:  # what it holds may never be computed again, as a random draw is not
            cache = functools.lru_cache(None, value.cache_parameters()["typed"])
            made = self._filled(value, cache(self._of(value.__wrapped__)))
            _cache_of(made).update(self._of([*_entries(value).items()]))
            return made
        if kind is np.vectorize:  # its cache of ufuncs would still call the original function
            return self._filled(value, object.__new__(kind), vars(value) | {"_ufunc": {}})
        if isinstance(value, type):
            return self._class(value)
        others = {base.__module__ for base in kind.__mro__[:-1] if not self._is_users(base)}
        if others <= {"abc", "typing"} and self._is_copied(kind):  # so no hook of the user's runs
            return self._filled(value, object.__new__(self._twin(kind)), object.__getstate__(value))
        return self._rebuilt(value, *value.__reduce_ex__(4))

    def _rebuilt(
        self, value: Any, make: Any, args: Any, state: Any = None, items: Any = (), pairs: Any = ()
    ) -> Any:
        """By the object's own recipe, as `pickle` would."""
        made = self._of(make)(*map(self._of, args))
        has_hook = state is not None and hasattr(type(made), "__setstate__")
        made = self._filled(value, made, None if has_hook else state)
        if has_hook:
            made.__setstate__(self._of(state))
        for item in items or ():
            made.append(self._of(item))
        for key, item in pairs or ():
            made[self._of(key)] = self._of(item)
        return made

    def _function(self, function: Any) -> Any:
        space = function.__globals__
        if not self._is_shared(space.get("__name__")):
            self._read(function.__code__, id(space))
            space = vars(self._module(space))
        cells = tuple(map(self._of, function.__closure__ or ()))
        made = types.FunctionType(self._of(function.__code__), space, None, None, cells)
        others = {key: getattr(function, key) for key in ("__defaults__", "__kwdefaults__")}
        return self._filled(
            function, made, (vars(function), others | {"__name__": function.__name__})
        )

    def _read(self, code: types.CodeType, space: int) -> None:
        self.codes.append(code)
        for step in instructions(code):
            self.has_invert |= step.opname == "UNARY_INVERT"
            self.may_use_numpy |= step.opname == "IMPORT_NAME"
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                self._globals[space, step.argval] = None
            elif step.opname == "IMPORT_NAME" and step.argval in sys.modules:
                self._of(sys.modules[step.argval])
            elif type(step.argval) is types.CodeType:
                self._read(step.argval, space)

    def _module(self, space: dict[str, Any]) -> Any:
        if id(space) not in self._spaces:
            self._spaces[id(space)] = space, types.ModuleType("")
            vars(self._spaces[id(space)][1]).update(space, __builtins__=self._builtins)
        return self._spaces[id(space)][1]

    def _import(self, *args: Any, **options: Any) -> Any:
        module = self._replace(builtins.__import__(*args, **options), self._of)
        return self._spaces.get(id(vars(module)), (None, module))[1]

    def _class(self, kind: Any) -> Any:
        """Neither the metaclass nor any `__init_subclass__` hears of the twin."""
        meta, *bases = map(self._twin, (type(kind), *kind.__bases__))
        mute = type("Mute", (), {"__slots__": (), "__init_subclass__": lambda _: None})
        head = {key: vars(kind)[key] for key in ("__module__", "__slots__") if key in vars(kind)}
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
        if (twin := self._of(kind)) is kind:
            raise TypeError("the user's own class must get no subclass and no instance")
        return twin

    def _is_shared(self, module: Any) -> bool:
        is_foreign = module in sys.modules and module.partition(".")[0] != self._package
        return is_library(module) or bool(self._package and is_foreign)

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
            return self._is_users(value) and not issubclass(value, enum.Enum | BaseException)
        if isinstance(value, _UNCHANGING) or kind is object:
            return False
        if kind in (list, dict) or self._is_users(kind):
            return True
        home = list(vars(sys.modules.get(kind.__module__, builtins)).values())
        is_single = any(member is value for member in home)  # as NumPy's global generator is
        return _package(kind) in _OF_DATA and not (is_single or hasattr(kind, "__del__"))

    def _is_users(self, kind: type) -> bool:
        if kind.__module__ in ("builtins", "abc", "types"):  # as `exec` and `type` may leave it
            is_there = hasattr(sys.modules[kind.__module__], kind.__name__)
            return bool(kind.__flags__ & _HEAP_TYPE) and not is_there
        # A class from a compiled extension gives itself away by compiled methods of its own.
        compiled = types.WrapperDescriptorType, types.MethodDescriptorType, type(abs)
        return not self._is_shared(kind.__module__) and not any(
            (getattr(member, "__objclass__", None) or getattr(member, "__self__", None)) is kind
            for member in vars(kind).values()
            if type(member) in compiled
        )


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


def _package(value: Any) -> str:
    if isinstance(value, types.ModuleType):
        return value.__name__.partition(".")[0]
    return str(getattr(value, "__module__", None) or type(value).__module__).partition(".")[0]

"""A function and all that it reads, pickled in memory. No copy is trusted without a check.

`pickle` refers to functions, classes and modules by name, and those are just where a loop variable
or a setting hides. So the user's are written out whole, by `recipes`, while libraries are shared.
"""

from __future__ import annotations

import builtins
import enum
import hashlib
import io
import pickle
import sys
import types
from collections.abc import Callable, Container
from typing import Any

import numpy as np

from ruscompile.functions.values import recipes
from ruscompile.functions.values.recipes import CACHED, AsItIs, Recipe
from ruscompile.functions.values.watching import instructions, is_library

Global = tuple[int, str]  # the id of a namespace, and a name in it

_ATOMS = {type(None), bool, int, float, str, bytes}
_DATA = {*_ATOMS, tuple, list, dict, np.ndarray, np.float64}
_UNCHANGING = (np.generic, np.ufunc, np.dtype, types.CodeType, enum.Enum)
# Objects of these packages hold data. Those of other libraries may be locks, loggers or pools.
_OF_DATA = {"builtins", "collections", "functools", "operator", "itertools", "types", "array"}
_OF_DATA |= {"random", "weakref", "argparse", "configparser", "numpy", "scipy", "pandas", "cirq"}
_MOST_FUNCTIONS = 2000
_FRAMES_TO_SPARE = 60
_HEAP_TYPE = 1 << 9  # the flag of a class that is not built into Python


class Image(pickle.Pickler):
    """`load` gives one copy of f. Two Images are the `same` if nothing that f reads has changed.

    `replace(value)` may give a stand-in for any object, or a Recipe for one. The globals in `late`
    are left out. A module is shared, and not copied, if `is_shared` holds for its name.
    """

    def __init__(
        self,
        f: Any,
        replace: Callable[[Any], Any] = lambda _: None,
        late: Container[Global] = (),
        is_shared: Callable[[Any], bool] = is_library,
    ) -> None:
        super().__init__(file := io.BytesIO(), 4)
        self._replace, self.is_shared = replace, is_shared
        self._shared: list[Any] = []
        self._ids: dict[int, tuple[Any, Any]] = {}  # holding each object keeps its id unique
        self._spaces: dict[int, dict[str, Any]] = {}  # of functions' globals, and of modules
        self._modules: list[int] = []
        self._attributes: set[str] = set()  # any of which f may read from any of the modules
        self._globals: dict[Global, None] = {}
        self._codes: list[types.CodeType] = []
        self.missing: set[Global] = set()  # builtins, and globals that are not yet defined
        self.dump(f)
        done: set[Global] = set()
        while wanted := [key for key in self._wanted() if key not in done]:
            done.update(wanted)
            found = [key for key in wanted if key[1] in self._spaces[key[0]] and key not in late]
            self.missing |= (self._globals.keys() & wanted) - {*found}
            self.dump([(space, name, self._spaces[space][name]) for space, name in found])
        self.dump(None)
        self._data, self.size = file.getvalue(), file.tell()
        self._digest = hashlib.sha256(self._data).digest()
        for forget in (file.close, self.clear_memo, self._ids.clear):  # f may read large tables
            forget()

    def _wanted(self) -> list[Global]:
        """Of a module, all its data and whatever else f's code names."""
        members = [
            (space, name)
            for space in self._modules
            for name, value in list(self._spaces[space].items())
            if not name.startswith("__") and (name in self._attributes or type(value) in _DATA)
        ]
        return [*self._globals, *members]

    def same(self, other: Image) -> bool:
        mine, theirs = ((one._digest, *map(id, one._shared)) for one in (self, other))
        return mine == theirs

    def refers_to(self, *wanted: Any) -> bool:
        """Whether f's code can reach any of these builtins, under whatever name."""
        named = [vars(builtins).get(name) for _, name in self.missing]
        return any(value is one for value in (*named, *self._shared) for one in wanted)

    def has_opcode(self, opname: str) -> bool:
        return any(step.opname == opname for code in self._codes for step in instructions(code))

    @property
    def may_use_numpy(self) -> bool:
        packages = {_package(value) for value in self._shared}
        return bool(packages & {"numpy", "scipy", "pandas"}) or self.has_opcode("IMPORT_NAME")

    def load(self) -> Any:
        modules = self._copies = {key: types.ModuleType("") for key in self._spaces}
        given = {name: self._replace(value) or value for name, value in vars(builtins).items()}
        given["__import__"] = _importer(given["__import__"], modules)
        for key, space in self._spaces.items():
            vars(modules[key]).update(space, __builtins__=given)
        held: dict[str, Any] = {"shared": self._shared, "module": modules}

        class Loader(pickle.Unpickler):
            def persistent_load(self, name: Any) -> Any:
                kind, content = name
                return held[kind][content] if kind else content

        loader = Loader(io.BytesIO(vars(self).pop("_data")))
        f = loader.load()
        for found in iter(loader.load, None):
            for space, name, value in found:
                setattr(modules[space], name, value)
        return f

    def complete(self) -> None:
        """Give the copy the globals that were defined only after it was made, such as a helper."""
        for space, name in self.missing:
            if name in self._spaces[space]:
                vars(self._copies[space]).setdefault(name, self._spaces[space][name])

    def persistent_id(self, value: Any) -> Any:
        """None for what is to be pickled, and else what `persistent_load` makes it from."""
        if type(value) in _ATOMS:
            return None
        if id(value) not in self._ids:
            self._ids[id(value)] = value, self._name_of(value)
        return self._ids[id(value)][1]

    def _name_of(self, value: Any) -> Any:
        if type(value) is AsItIs:
            value = value.value
        elif type(value) is recipes.Namespace:
            return self._namespace(value.space)
        elif type(stand_in := self._replace(value)) is Recipe:
            return "", stand_in
        elif stand_in is not None:
            value = stand_in
        elif isinstance(value, types.ModuleType) and not self.is_shared(value.__name__):
            self._modules.append(id(vars(value)))
            return self._namespace(vars(value))
        elif _has_room(_FRAMES_TO_SPARE) and self._is_copied(value):
            return None
        self._shared.append(value)
        return "shared", len(self._shared) - 1

    def _namespace(self, space: dict[str, Any]) -> Any:
        self._spaces[id(space)] = space
        return "module", id(space)

    def _is_copied(self, value: Any) -> bool:
        kind = type(value)
        if kind in (tuple, list, dict, set, frozenset) or kind in recipes.BY_TYPE:
            return kind is not CACHED or self._is_copied(value.__wrapped__)
        if kind is types.FunctionType:  # a library's decorator holds the user's function in a cell
            is_wrapper = "<locals>" in value.__code__.co_qualname
            return is_wrapper or not self.is_shared(value.__globals__.get("__name__"))
        if kind in (types.BuiltinFunctionType, types.MethodWrapperType):  # as in `table.get`
            owner = value.__self__
            return not isinstance(owner, types.NoneType | type) and self._is_copied(owner)
        if isinstance(value, type):
            return self._is_users(value) and not issubclass(value, enum.Enum | BaseException)
        if isinstance(value, _UNCHANGING) or kind is object:
            return False
        if self._is_plain(kind):
            return True
        if not self._is_users(kind):
            home = list(vars(sys.modules.get(kind.__module__, builtins)).values())
            is_single = any(member is value for member in home)  # as NumPy's global generator is
            if _package(kind) not in _OF_DATA or is_single or hasattr(kind, "__del__"):
                return False
        try:
            return not isinstance(value.__reduce_ex__(4), str)
        except Exception:  # an open file or a generator cannot be copied
            return False

    def _is_users(self, kind: type) -> bool:
        if kind.__module__ in ("builtins", "abc", "types"):  # as `exec` and `type` may leave it
            is_there = hasattr(sys.modules[kind.__module__], kind.__name__)
            return bool(kind.__flags__ & _HEAP_TYPE) and not is_there
        return recipes.is_written_in_python(kind) and not self.is_shared(kind.__module__)

    def _is_plain(self, kind: type) -> bool:
        """Whether its instances are just their attributes, so that no hook need run to copy one."""
        others = {base.__module__ for base in kind.__mro__[:-1] if not self._is_users(base)}
        return self._is_copied(kind) and others <= {"abc", "typing"}

    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if kind in recipes.BY_TYPE:
            return recipes.BY_TYPE[kind](value)
        if kind is types.FunctionType:
            is_users = not self.is_shared(value.__globals__.get("__name__"))
            if is_users:
                self._read(value.__code__, value.__globals__)
            return recipes.of_function(value, is_users)
        if isinstance(value, type):
            return recipes.of_class(value, self._is_copied)
        return recipes.of_instance(value) if self._is_plain(kind) else NotImplemented

    def _read(self, code: types.CodeType, space: dict[str, Any]) -> None:
        """Note the globals and the attributes of modules that the code can read."""
        self._codes.append(code)
        if len(self._codes) > _MOST_FUNCTIONS:
            raise pickle.PicklingError("the function reaches too much code")
        self._attributes.update(code.co_names)
        for step in instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                self._globals[id(space), step.argval] = None
            elif step.opname == "IMPORT_NAME" and step.argval in sys.modules:
                self.persistent_id(sys.modules[step.argval])
        for constant in code.co_consts:
            if type(constant) is types.CodeType:
                self._read(constant, space)


def image_of(f: Any, replace: Callable[[Any], Any] = lambda _: None) -> tuple[Image | None, Any]:
    """An Image and a copy, or two Nones.

    If f reaches into a package that is too large or odd to copy, only f's own package is copied.
    """
    own = _package(f)

    def is_foreign(module: str | None) -> bool:
        return is_library(module) or (module in sys.modules and module.split(".")[0] != own)

    for is_shared in (is_library, is_foreign):
        try:
            image = Image(f, replace, (), is_shared)
            return image, image.load()
        except Exception:  # the user's objects may fail in any way
            continue
    return None, None


def _has_room(frames: int) -> bool:
    """The far end of a long chain of objects is shared, since `pickle` follows it by recursion."""
    try:
        return not frames or _has_room(frames - 1)
    except RecursionError:
        return False


def _importer(real: Callable[..., Any], copies: dict[int, Any]) -> Callable[..., Any]:
    def find(*args: Any, **options: Any) -> Any:
        module = real(*args, **options)
        return copies.get(id(vars(module)), module)

    return find


def _package(value: Any) -> str:
    if isinstance(value, types.ModuleType):
        return value.__name__.partition(".")[0]
    return str(getattr(value, "__module__", None) or type(value).__module__).partition(".")[0]

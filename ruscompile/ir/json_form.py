"""The saved form of a program: versioned JSON, which is data and never runs code.

Nodes are listed children first, and refer to one another by id. ir_specs/ has the schema.
"""

from __future__ import annotations

import inspect
import json
import reprlib
from graphlib import CycleError, TopologicalSorter
from typing import Any

from ruscompile.errors import RuscompileError
from ruscompile.ir.expr import KINDS, Expr
from ruscompile.ir.graph import walk
from ruscompile.ir.inputs import Input
from ruscompile.ir.program import Approximation, Program
from ruscompile.ir.scopes import Derived, check_scopes
from ruscompile.ir.verify import verify

FORMAT = "ruscompile-ir"
VERSION = 3

_SETTINGS = ("error", "target", "axis", "has_control", "has_gradient")  # as a Program takes them
_TOP_LEVEL = {"format", "version", *_SETTINGS, "approximation", "root", "nodes"}
_DEEPEST_FIELD = 2  # levels of lists: no field is deeper than a list of pairs


def dumps(program: Program) -> str:
    """The program as JSON text, which every later release can load.

    Args:
        program: A program with no goal in it, such as `compile(program).program`.

    Example:
        >>> program = rc.Program(rc.GB(rc.Angle("a", domain=(0, 0.5))))
        >>> '"kind": "GB"' in rc.dumps(program)
        True
    """
    order = list(dict.fromkeys([*program.inputs, *walk(program.expr)]))
    ids = {expr: f"n{index}" for index, expr in enumerate(order)}
    for expr in order:
        if type(expr).__name__ not in KINDS:
            raise RuscompileError(
                f"{expr!r} is a goal, and only nodes are saved: save compile(program).program"
            )
    check_scopes(walk(program.expr))
    header = {
        "format": FORMAT,
        "version": VERSION,
        **{name: getattr(program, name) for name in _SETTINGS},
        "approximation": vars(program.approximation),
        "root": ids[program.expr],
    }
    records = ({"id": ids[e], "kind": type(e).__name__, **e.fields()} for e in order)
    lines = [json.dumps(record, default=lambda e: {"ref": ids[e]}) for record in records]
    head = "".join(f"  {json.dumps(key)}: {json.dumps(value)},\n" for key, value in header.items())
    return "{\n" + head + '  "nodes": [\n    ' + ",\n    ".join(lines) + "\n  ]\n}\n"


def loads(text: str | bytes) -> Program:
    """The program that `dumps`, or `build --format ir`, saved.

    Args:
        text: The JSON. Bytes may be UTF-8, -16 or -32, with or without a byte-order mark.

    Example:
        >>> program = rc.Program(rc.GB(rc.Angle("a", domain=(0, 0.5))))
        >>> rc.loads(rc.dumps(program)) == program
        True
    """
    document = _parse(text)
    _check_header(document)
    for version in range(document["version"], VERSION):
        _MIGRATIONS[version](document)
    _check_keys(document, _TOP_LEVEL, "the saved IR")
    records = _records(document["nodes"])
    built: dict[str, Expr] = {}
    for name in _children_first(records):
        try:
            built[name] = _build(records[name], built)
        except RuscompileError as failure:
            raise RuscompileError(f"node {name!r} of the saved IR: {failure}") from None
    root, approximation = document["root"], document["approximation"]
    if not isinstance(root, str) or root not in built:
        raise RuscompileError(f"the root {reprlib.repr(root)} of the saved IR is not a node in it")
    _check_keys(approximation, {"error", "evidence"}, "the approximation of the saved IR")
    program = Program(
        built[root],
        **{name: document[name] for name in _SETTINGS},
        inputs=[e for e in built.values() if isinstance(e, Input) and not isinstance(e, Derived)],
        approximation=Approximation(**approximation),
    )
    verify(program)
    return program


def _parse(text: str | bytes) -> Any:
    try:
        return json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except json.JSONDecodeError as failure:
        cause = f"{failure.msg} at line {failure.lineno}"
    except UnicodeDecodeError:
        cause = "it is not whole UTF-8 or UTF-16 text"
    except (RecursionError, ValueError):
        cause = "it nests too deeply, or holds a number that is too long"
    raise RuscompileError(
        f"the saved IR is cut off, or is not valid JSON ({cause}): "
        "write it again with `build --format ir`"
    )


def _check_header(document: Any) -> None:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise RuscompileError(
            f'this JSON is not saved IR, which has "format": "{FORMAT}": '
            "write one with `build --format ir`"
        )
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise RuscompileError(f"the saved IR has no valid version: found {reprlib.repr(version)}")
    if version > VERSION:
        raise RuscompileError(
            f"the saved IR has format version {version}, which is newer than the version "
            f"{VERSION} that this release reads: upgrade ruscompile"
        )


def _from_version_1(document: dict[str, Any]) -> None:
    """Version 1 had one axis, no control, and only registers that leave out their upper end."""
    document.setdefault("axis", "x")
    document.setdefault("has_control", False)
    records = document.get("nodes")
    for record in records if isinstance(records, list) else ():
        if isinstance(record, dict) and record.get("kind") == "Register":
            record.setdefault("endpoint", False)


def _from_version_2(document: dict[str, Any]) -> None:
    """Version 2 had no phase gradient."""
    document.setdefault("has_gradient", False)


# Each brings a document of that version up to the next.
_MIGRATIONS = {1: _from_version_1, 2: _from_version_2}


def _check_keys(record: Any, expected: set[str], what: str) -> None:
    if not isinstance(record, dict):
        raise RuscompileError(f"{what} must be a JSON object")
    if missing := expected - record.keys():
        raise RuscompileError(f"{what} lacks the field {min(missing)!r}")
    if unknown := record.keys() - expected:
        raise RuscompileError(f"{what} has the unknown field {reprlib.repr(min(unknown))}")


def _records(listed: Any) -> dict[str, dict[str, Any]]:
    if not isinstance(listed, list):
        raise RuscompileError('"nodes" in the saved IR must be a list')
    records: dict[str, dict[str, Any]] = {}
    for record in listed:
        if not isinstance(record, dict) or not isinstance(record.get("id"), str):
            raise RuscompileError('each node of the saved IR must be an object with a text "id"')
        name, kind = record["id"], record.get("kind")
        if not isinstance(kind, str) or kind not in KINDS:
            raise RuscompileError(
                f"node {name!r} of the saved IR has the unknown kind {reprlib.repr(kind)}: "
                f"this release knows {', '.join(KINDS)}"
            )
        _check_keys(record, {"id", "kind", *KINDS[kind].__dataclass_fields__}, f"node {name!r}")
        if records.setdefault(name, record) is not record:
            raise RuscompileError(f"two nodes of the saved IR have the id {name!r}")
    return records


def _children_first(records: dict[str, dict[str, Any]]) -> list[str]:
    children: dict[str, list[str]] = {name: [] for name in records}
    for name, record in records.items():
        for value in record.values():
            _decode(value, children[name].append)
        if unknown := [child for child in children[name] if child not in records]:
            raise RuscompileError(f"node {name!r} refers to {unknown[0]!r}, which is not saved")
    try:
        return list(TopologicalSorter(children).static_order())
    except CycleError as cycle:
        raise RuscompileError(
            f"the saved IR has a cycle through node {cycle.args[1][0]!r}: "
            "no node may contain itself"
        ) from None


def _decode(value: Any, resolve: Any, depth: int = 0) -> Any:
    if isinstance(value, list) and depth < _DEEPEST_FIELD:
        return tuple(_decode(item, resolve, depth + 1) for item in value)
    if isinstance(value, dict) and value.keys() == {"ref"} and isinstance(value["ref"], str):
        return resolve(value["ref"])
    if isinstance(value, list | dict):
        raise RuscompileError(f"the saved IR holds {reprlib.repr(value)} where no node takes it")
    return value


def _build(record: dict[str, Any], built: dict[str, Expr]) -> Expr:
    kind = KINDS[record["kind"]]
    fields = [_decode(record[name], built.__getitem__) for name in kind.__dataclass_fields__]
    if not kind.__init__.__code__.co_flags & inspect.CO_VARARGS:
        return kind(*fields)
    # A kind such as GB(*args) is saved with all its arguments in one field.
    if not isinstance(fields[0], tuple):
        raise RuscompileError("its arguments must be a list")
    return kind(*fields[0])

import json

import pytest
from cases import CASES, a, b, trees
from hypothesis import given, settings
from hypothesis import strategies as st

import ruscompile as rc

SAVED = rc.dumps(rc.compile(rc.Program(CASES["sum"][0] + rc.Cache(a, 0.3, 0.3), error=1)).program)


@settings(max_examples=50)
@given(trees([a, b, rc.Register("θ", 3, signed=True)], max_leaves=8))
def test_round_trip(tree):
    program = rc.Program(tree[0], error=1e-3, target="zero")
    assert rc.loads(rc.dumps(program)) == program


@pytest.mark.parametrize("target", ["any", "zero"])
@pytest.mark.parametrize("name", ["M6", "slices", "sum", "PAR in GB"])
def test_saved_ir_builds_the_same_circuit(name, target):
    first = rc.compile(rc.Program(CASES[name][0], target=target))
    second = rc.compile(rc.loads(rc.dumps(first.program)))
    assert (second.circuit, second.report) == (first.circuit, first.report)


def test_saved_ir_keeps_the_error_of_its_goals():
    first = rc.compile(rc.Program(rc.multiply(a / 2, b / 2, method="M4"), error=1e-2))
    saved = rc.loads(rc.dumps(first.program))
    assert rc.compile(saved).report.error_bound == first.report.error_bound > 1e-3
    with pytest.raises(rc.RuscompileError, match="cannot be met"):
        rc.compile(saved, error=1e-3)


def test_goals_are_not_saved():
    with pytest.raises(rc.RuscompileError, match="is a goal"):
        rc.dumps(rc.Program(rc.multiply(a, b)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le"])
def test_as_windows_editors_save_it(encoding):
    assert rc.loads(SAVED.replace("\n", "\r\n").encode(encoding)) == rc.loads(SAVED)


def edited(change):
    document = json.loads(SAVED)
    change(document)
    return json.dumps(document)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (edited(lambda d: d.update(version=4)), "version 4, which is newer.*upgrade"),
        (edited(lambda d: d["nodes"][-1].update(kind="os.system")), "unknown kind 'os.system'"),
        (edited(lambda d: d["nodes"][-1].update(terms=[{"ref": d["root"]}])), "cycle"),
        (edited(lambda d: d["nodes"][-1].update(terms=[{"ref": "gone"}])), "refers to 'gone'"),
        (edited(lambda d: d["nodes"][0].update(domain=[0, float("nan")])), "node 'n0'.*finite"),
        (edited(lambda d: d["nodes"][0].update(extra=1)), "unknown field 'extra'"),
        (edited(lambda d: d["nodes"].append(d["nodes"][0])), "two nodes"),
        (SAVED[:400], "cut off"),
        (SAVED.encode("utf-16")[:401], "cut off"),
        ("", "cut off"),
        ("[" * 100_000, "nests too deeply"),
        ('{"cirq_type": "Circuit"}', "not saved IR"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_damage_is_named(text, message):
    with pytest.raises(rc.RuscompileError, match=message):
        rc.loads(text)


JUNK = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.just(10**400)
    | st.floats()
    | st.text(max_size=3)
    | st.integers(0, 25).map(lambda n: {"ref": f"n{n}"}),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=5,
)


@settings(max_examples=400)
@given(st.data())
def test_any_edit_is_read_or_refused(data):
    document = json.loads(SAVED)
    record = data.draw(st.sampled_from([document, document["approximation"], *document["nodes"]]))
    record[data.draw(st.sampled_from(sorted(record)))] = data.draw(JUNK)
    try:
        program = rc.loads(json.dumps(document))
    except rc.RuscompileError as error:
        assert "\n" not in str(error)
    else:
        assert rc.loads(rc.dumps(program)) == program

import re

import cirq
import numpy as np
import openqasm3
import pytest
from cases import CASES, a, b, values_for
from circuits import gb, par, rx
from cirq.contrib.qasm_import import circuit_from_qasm
from qir_cases import CASES as BUILDS
from qir_cases import VALUES
from qiskit import QuantumCircuit, QuantumRegister, qasm2, qasm3, transpile
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator
from wide_cases import WIDE

import ruscompile as rc
from ruscompile.nodes import Balanced


def aer_runs(imported, bell=True, shots=24, ones=()):
    """Each run's state as [witness, other qubits, target], and its classical registers."""
    circuit = QuantumCircuit(*imported.qregs, QuantumRegister(1, "witness"), *imported.cregs)
    if bell:
        circuit.h(0)
        circuit.cx(0, -1)
    for qubit in ones:
        circuit.x(qubit)
    circuit.compose(imported, range(imported.num_qubits), inplace=True)
    circuit.save_statevector(pershot=True)
    backend = AerSimulator(method="statevector", seed_simulator=1, max_parallel_threads=1)
    result = backend.run(
        transpile(circuit, backend, optimization_level=0), shots=shots, memory=True
    ).result()
    states = [np.asarray(state).reshape(2, -1, 2) for state in result.data()["statevector"]]
    return states, result.get_memory() if imported.num_clbits else []


def miss(state, angle, bell=True, others=0):
    wanted = np.zeros_like(state)
    wanted[:, others, :] = np.diag([1, bell]) @ rx(angle)
    wanted /= np.linalg.norm(wanted)
    return np.linalg.norm(state - wanted * np.vdot(wanted, state))


def load(text, **values):
    circuit = qasm3.loads(text)
    return circuit.assign_parameters({p: values[p.name[3:]] for p in circuit.parameters})


@pytest.mark.parametrize(
    ("name", "target"),
    [(name, "any") for name in CASES] + [(name, "zero") for name in ("M6", "PAR of 4", "slices")],
)
def test_aer_reaches_the_formula(name, target):
    node, angle = CASES[name]
    program = rc.Program(node, target=target)
    text = rc.compile(program).to_qasm()
    states, _ = aer_runs(load(text, **values_for(program)), bell=target == "any")
    assert max(miss(state, angle, bell=target == "any") for state in states) < 1e-9


def test_the_text_keeps_to_the_common_dialect():
    x = rc.Register("x", 2)
    text = rc.compile(
        rc.Program(3 * CASES["M6"][0] + rc.Cache(rc.GB(a), 0.3, 0.3) / 2 + x)
    ).to_qasm()
    openqasm3.parse(text)
    for line in ("qubit[1] target;", "qubit[5] anc;", "qubit[2] in_x;", "input float[64] in_a;"):
        assert line in text.splitlines()
    code = re.sub(r"//.*", "", text)
    assert len(re.findall(r"\bbit\[", code)) == 1
    assert not re.search(r"==|!|\b(def|break|const|gate)\b|= (?!measure)", code)
    assert re.search(r"\n +// GB\(0.420534, a\)\n.*\n +while \(c\[\d+\]\) \{\n +rx", text)


def mentions(fact, bit):
    return fact == bit or (isinstance(fact, tuple) and any(mentions(part, bit) for part in fact))


def surely_assigned(tokens, before):
    """What holds on every path to the block's end. Each read on the way is checked.

    A fact is a bit, that it is set; (bit, value), that it has that value; or (bit, value, fact),
    that the fact holds where it does. A tree of coins sets its lower bits only on some paths.
    """
    known = set(before)

    def side(bit, value):
        return known | {(bit, value)} | {f[2] for f in known if f[:2] == (bit, value) and f[2:]}

    while tokens and (token := tokens.pop()) != "}":
        if written := re.match(r"(c\[\d+\]) = measure", token):
            known = {fact for fact in known if not mentions(fact, written[1])} | {written[1]}
        elif read := re.match(r"while \((.*)\) \{", token):
            assert read[1] in known, token
            known = surely_assigned(tokens, known)  # its flag was just raised, so it is entered
        elif read := re.match(r"if \((.*)\) \{", token):
            bit = read[1]
            assert bit in known, token
            one, zero = surely_assigned(tokens, side(bit, 1)), side(bit, 0)
            if tokens[-1:] == ["else {"] and tokens.pop():
                zero = surely_assigned(tokens, zero)
            known = one & zero
            if (bit, 1) in one and (bit, 0) in zero:
                ends = enumerate([zero - known, one - known])
                known |= {
                    (bit, v, f) for v, end in ends for f in end if isinstance(f, str) or f[2:]
                }
        elif token.endswith("{"):  # a `for` runs at least once, and a `gate` measures nothing
            known = surely_assigned(tokens, known)
    return known


@pytest.mark.parametrize("name", [*BUILDS, *WIDE, "M6", "PAR of 4", "nodes in DeepGB"])
def test_no_bit_is_read_before_it_is_assigned(name):
    """OpenQASM 3 leaves such a bit undefined, although simulators start it at 0."""
    builds = BUILDS | {n: (p, own | {"synthesis": "mixed"}) for n, (p, own, _) in WIDE.items()}
    program, options = builds[name][:2] if name in builds else (rc.Program(CASES[name][0]), {})
    values = {s.name: VALUES[s.name] for s in program.inputs if s.name in VALUES}
    code = re.sub(r"//.*", "", rc.compile(program, values=values, **options).to_qasm())
    tokens = [token.strip() for token in re.findall(r"[^;{}]*[;{}]", code)][::-1]
    assert bool(surely_assigned(tokens, ())) == ("measure" in code) and not tokens


@pytest.mark.parametrize("name", ["x", "t", "pi", "θ", "target", "for", "_1", "I"])
def test_awkward_names(name):
    compiled = rc.compile(rc.Program(rc.GB(rc.Angle(name, (0, 1)))))
    openqasm3.parse(compiled.to_qasm())
    states, _ = aer_runs(load(compiled.to_qasm(), **{name: 0.6}), shots=4)
    assert max(miss(state, gb(0.6)) for state in states) < 1e-9
    program = rc.Program(rc.GB(0.3 * rc.Register(name, 2)))
    for imported in (
        qasm3.loads(rc.compile(program).to_qasm()),
        qasm2.loads(rc.compile(program, qasm_version=2).to_qasm()),
    ):
        states, _ = aer_runs(imported, shots=4, ones=[3])
        assert max(miss(state, gb(0.6), others=0b100) for state in states) < 1e-9


@pytest.mark.parametrize("version", [2, 3])
def test_a_measured_cache_feeds_a_loop(version):
    # 3π/32 is one of the values that four bits hold, so phase estimation is certain.
    cache = rc.Cache(a, error=0.3, failure=0.3, centre=0)
    assert cache.bits == 4
    value = 3 * np.pi / 32
    compiled = rc.compile(rc.Program(rc.GB(2.5 * cache)), values={"a": value}, qasm_version=version)
    states, _ = aer_runs((qasm3 if version == 3 else qasm2).loads(compiled.to_qasm()))
    assert max(miss(state, gb(2.5 * value)) for state in states) < 1e-9


@pytest.mark.parametrize(
    ("node", "angle", "target"),
    [
        (*CASES["GB of 3"], "any"),
        (*CASES["PAR of 3"], "any"),
        (*CASES["slices"], "zero"),
        (rc.GB(rc.GB(b, 1.2)), gb(gb(0.7, 1.2)), "any"),
        (rc.OfflineGB(b), gb(0.7), "zero"),
    ],
)
def test_qasm2_is_right_exactly_when_no_loop_ran_out(node, angle, target):
    program = rc.Program(node, target=target)
    compiled = rc.compile(program, values=values_for(program), qasm_version=2, attempts=2)
    states, memory = aer_runs(qasm2.loads(compiled.to_qasm(), strict=True), target == "any", 400)
    ran_out = [bits.split()[-1] == "1" for bits in memory]
    misses = [miss(state, angle, bell=target == "any") for state in states]
    assert all(distance < 1e-9 for distance, out in zip(misses, ran_out, strict=True) if not out)
    chance = compiled.report.failure_probability
    assert chance / 3 < np.mean(ran_out) < chance + 3 * np.sqrt(chance / 400)
    assert compiled.report.error_bound >= chance


def test_qasm2_attempts_follow_the_error():
    program = rc.Program(rc.PAR(a, b, 0.7))
    loose, tight = (
        rc.compile(program, error=error, values={"a": 0.4, "b": 0.7}, qasm_version=2)
        for error in (1e-2, 1e-6)
    )
    failing = 1 - np.prod(np.cos([0.4, 0.7, 0.7]) ** 2) - np.prod(np.sin([0.4, 0.7, 0.7]) ** 2)
    for compiled, error in ((loose, 1e-2), (tight, 1e-6)):
        assert (
            failing**compiled.report.attempts <= error < failing ** (compiled.report.attempts - 1)
        )
        assert compiled.report.failure_probability == pytest.approx(
            failing**compiled.report.attempts
        )
    with pytest.raises(rc.RuscompileError, match="with 2 attempts"):
        rc.compile(program, error=1e-3, values={"a": 0.4, "b": 0.7}, qasm_version=2, attempts=2)


def test_cirq_imports_and_runs_qasm2():
    program = rc.Program(rc.PAR(a, b, rc.GB(a + 0.5)), target="zero")
    text = rc.compile(program, values={"a": 0.4, "b": 0.7}, qasm_version=2, attempts=4).to_qasm()
    circuit = circuit_from_qasm(text)
    finished = 0
    for seed in range(4):
        result = cirq.Simulator(seed=seed, dtype=np.complex128).simulate(circuit)
        if not result.measurements["exhausted_0"][0]:
            finished += 1
            wanted = rx(par(0.4, 0.7, gb(0.9)))[:, 0]  # the target sorts last
            assert abs(np.vdot(wanted, result.final_state_vector[:2])) == pytest.approx(1)
    assert finished


def test_qasm2_defines_wide_gates_exactly():
    node = Balanced([rc.GB(a, b, a, b), rc.GB(a)])
    text = rc.compile(rc.Program(node), values={"a": 0.4, "b": 0.7}, qasm_version=2).to_qasm()
    wide = next(step.operation for step in qasm2.loads(text).data if step.operation.num_qubits == 5)
    expected = QuantumCircuit(5)
    expected.mcx([0, 1, 2, 3], 4)
    assert Operator(wide).equiv(Operator(expected))

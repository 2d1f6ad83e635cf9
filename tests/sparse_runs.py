"""Running an exported OpenQASM 3 file of any width, with no product code.

A state lists only the basis states that it holds. Measurements are either all followed, which
averages exactly over the coins, or drawn at random, one run at a time.
"""

import cmath
import math
import random
import re
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
from circuits import rx, trace_distance
from qasm_reader import MATRICES, QasmFile

_AXES = {"x": np.eye(2), "y": MATRICES["s"], "z": MATRICES["h"]}


def _matrix(name):
    name, angle = re.fullmatch(r"c*(\w+)(?:\((.*)\))?", name).groups()
    if angle is None:
        return MATRICES[name].tolist()
    turn = eval(angle, {"pi": math.pi})
    diagonal = np.diag([1, cmath.exp(1j * turn)])
    return {"rx": rx(turn / 2), "p": diagonal, "rz": diagonal / cmath.exp(0.5j * turn)}[
        name
    ].tolist()


class Runs:
    """The file, on superposed inputs and half of a Bell pair, beside the `angle` that is wanted.

    `inputs` maps each wire's name to raw integers, and those lists are zipped. A gradient starts in
    its real state, and must end in it.
    """

    def __init__(self, text, angle, inputs, axis="x"):
        file = QasmFile(text)
        self._steps, self._masks = file.steps, {w: 1 << n for n, w in enumerate(file.wires)}
        self._matrices = {}
        self.qubits = sum(wire.startswith(("anc", "target")) for wire in file.wires)
        size = 2 ** sum(wire.startswith("gradient") for wire in file.wires)
        gradient = {
            self._key("gradient", k): cmath.exp(-2j * math.pi * k / size) for k in range(size)
        }
        start, wanted = {}, {}
        for values in zip(*inputs.values(), strict=True):
            base, theta = sum(map(self._key, inputs, values)), angle(*values)
            if axis == "phase":
                start[base], wanted[base] = 1, cmath.exp(1j * theta)
                continue
            turn = _AXES[axis] @ rx(theta) @ _AXES[axis].conj().T
            for witness, target in np.ndindex(2, 2):
                key = base + witness + self._key("target", target)
                start[key], wanted[key] = witness == target, turn[target, witness]
        self._start, self._wanted = (
            _normalised(
                {key + k: a * b for key, a in state.items() if a for k, b in gradient.items()}
            )
            for state in (start, wanted)
        )
        found = re.search(r"gphase\((.*)\);", text)
        self._phase = cmath.exp(1j * float(found[1])) if found else 1

    def _key(self, name, value):
        masks = (mask for wire, mask in self._masks.items() if wire.startswith(name + "["))
        return sum(mask for bit, mask in enumerate(masks) if value >> bit & 1)

    def exactly(self):
        """The trace distance of the mean over every outcome."""
        ends = [self._wanted, *(state for state, _ in self._run(self._steps, [(self._start, {})]))]
        keys = sorted(set().union(*ends))
        columns = np.linalg.qr(np.array([[end.get(k, 0) for end in ends] for k in keys]), mode="r")
        ideal, found = columns[:, :1], columns[:, 1:]
        return trace_distance(found @ found.conj().T, ideal @ ideal.conj().T)

    def sample(self, shots):
        """Means over seeded runs. The `infidelity` is a lower bound on the distance, and on average
        at least about half of it, so it shows any gross fault. `miss` counts a global phase too."""
        self._t, draws, overlaps = 0, random.Random(0), []
        for _ in range(shots):
            ((end, _),) = self._run(self._steps, [(self._start, {})], draws)
            overlaps.append(sum(a.conjugate() * end.get(k, 0) for k, a in self._wanted.items()))
        return SimpleNamespace(
            infidelity=1 - np.mean(np.abs(overlaps) ** 2),
            miss=abs(np.mean(overlaps) * self._phase - 1),
            t=self._t / shots,
        )

    def _run(self, steps, runs, draws=None):
        for name, *on in steps if runs else ():
            if name == "if":
                sides = ([run for run in runs if run[1][on[0]] == bit] for bit in (1, 0))
                runs = [
                    r for s, b in zip(sides, on[1:], strict=True) for r in self._run(b, s, draws)
                ]
            elif name in ("measure", "reset"):
                runs = [new for run in runs for new in self._measured(*run, draws, *on)]
            else:
                self._t = getattr(self, "_t", 0) + (name in ("t", "tdg"))
                runs = [(self._applied(name, on, state), bits) for state, bits in runs]
        return runs

    def _measured(self, state, bits, draws, wire, bit=None):
        mask = self._masks[wire]
        parts = [{k: a for k, a in state.items() if bool(k & mask) == one} for one in (0, 1)]
        if draws:
            one = draws.random() < sum(abs(a) ** 2 for a in parts[1].values())
            parts = [_normalised(part) if n == one else {} for n, part in enumerate(parts)]
        for one, part in enumerate(parts):
            if part and bit:
                yield part, bits | {bit: one}
            elif part:
                yield {key & ~mask: a for key, a in part.items()}, bits

    def _applied(self, name, on, state):
        if name.startswith("ctrl"):  # ctrl(n) @ x, which the reader splits at its spaces
            name, on = on[1], on[2:]
        if name not in self._matrices:
            self._matrices[name] = _matrix(name)
        matrix, mask = self._matrices[name], self._masks[on[-1]]
        controls, after = sum(self._masks[wire] for wire in on[:-1]), defaultdict(complex)
        if name.lstrip("c") == "x":
            return {k ^ mask if k & controls == controls else k: a for k, a in state.items()}
        for key, amplitude in state.items():
            if key & controls != controls:
                after[key] += amplitude
                continue
            after[key & ~mask] += matrix[0][key & mask > 0] * amplitude
            after[key | mask] += matrix[1][key & mask > 0] * amplitude
        return {key: amplitude for key, amplitude in after.items() if abs(amplitude) > 1e-13}


class StateRuns(Runs):
    """The file from all zeros, beside the array of `amplitudes` with an axis for each of `wires`.

    `backwards` swaps the two. A control starts in |+>, and where it is 0 the registers hold `idle`.
    """

    def __init__(self, text, amplitudes, wires, backwards=False, idle=None):
        super().__init__(text, lambda _: 0, {"control": [0]}, axis="phase")
        gradient = self._start

        def keyed(array):
            entries = np.ndenumerate(np.asarray(array, complex))
            return _normalised({sum(map(self._key, wires, at)): a for at, a in entries if a})

        ends = [{0: 1}, keyed(amplitudes)][:: -1 if backwards else 1]
        if idle is not None:
            on = self._key("control", 1)
            ends = [keyed(idle) | {key + on: a for key, a in end.items()} for end in ends]
        self._start, self._wanted = (
            _normalised({key + k: a * b for key, a in end.items() for k, b in gradient.items()})
            for end in ends
        )


def _normalised(state):
    norm = math.sqrt(sum(abs(amplitude) ** 2 for amplitude in state.values()))
    return {key: complex(amplitude) / norm for key, amplitude in state.items()}

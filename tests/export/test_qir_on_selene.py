"""QIR, compiled by `qir-qis` and run on Quantinuum's emulator. It needs the `selene` extra."""

import platform

import pytest
import qir_qis
from qir_cases import agrees, qir_and_chance

selene_sim = pytest.importorskip("selene_sim", reason="needs the selene extra")
SHOTS = 600


@pytest.mark.parametrize(
    "name",
    [
        "slices",
        "wide gates",
        "cache",
        "ladder",
        "unitary",
        "gridsynth loops",
        "shared bodies",
        "mixed loops",
        "mixed pools",
    ],
)
def test_the_target_reads_one_as_often_as_it_should(name, tmp_path):
    text, chance = qir_and_chance(name)
    bitcode = qir_qis.qir_ll_to_bc(text)
    qir_qis.validate_qir(bitcode)
    processor = "x86-64" if platform.machine() in ("x86_64", "AMD64") else "native"
    native = qir_qis.qir_to_qis(bitcode, target=processor)
    emulator = selene_sim.build(selene_sim.BitcodeString(native), build_dir=tmp_path)
    qubits = int(qir_qis.get_entry_attributes(bitcode)["required_num_qubits"])
    shots = emulator.run_shots(
        selene_sim.Quest(), n_qubits=qubits, n_shots=SHOTS, random_seed=1, timeout=120.0
    )
    outputs = [list(shot) for shot in shots]
    assert [len(shot) for shot in outputs] == [1] * SHOTS
    assert agrees([outcome for ((_, outcome),) in outputs], chance)

import json
import math
import os
import signal
import subprocess
import sys
from pathlib import Path

import cirq
import pytest

import ruscompile as rc
from ruscompile.cli.values import number

PROGRAM = 'import ruscompile as rc\na = rc.Angle("a", (-1, 1))\nprogram = rc.Program(rc.GB(a))\n'
RUSCOMPILE = [sys.executable, "-m", "ruscompile"]


@pytest.fixture
def build(command):
    def run(*arguments, text=PROGRAM, name="prog.py"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return command("build", name, *arguments)

    return run


def test_build_writes_qasm_in_the_current_folder(build):
    status, out, _ = build(name="a földer/my prog.py")
    assert status == 0
    assert "error bound" in out
    assert Path("my prog.qasm").read_text().startswith("OPENQASM 3.0;")


def test_every_format(build, command):
    assert build("--format", "cirq")[0] == build("--format", "ir")[0] == 0
    compiled = rc.compile(rc.loads(Path("prog.ir.json").read_bytes()))
    assert cirq.read_json("prog.cirq.json") == compiled.circuit
    assert command("build", "prog.ir.json", "-o", "-")[1] == compiled.to_qasm()
    assert build("--format", "qasm2", "--set", "a=pi/8", "-o", "-")[1].startswith("OPENQASM 2.0;")


def test_json_has_the_figures_of_the_bound_values(build):
    report = json.loads(build("--json", "--set", "a=-0.4", "--error", "1e-3")[1])
    rotations = 2 / (math.cos(0.4) ** 4 + math.sin(0.4) ** 4)
    assert (report["qubits"], report["error_bound"]) == (2, 0)
    assert report["expected_rotations"] == report["expected_queries"] == pytest.approx(rotations)
    assert report["expected_t"] == pytest.approx(
        rotations * (1.15 * math.log2(rotations / 1e-3) + 9.2)
    )


def test_the_first_line_names_the_methods_and_verbose_gives_the_reasons(build):
    goals = "rc.multiply(a, a, 'M4') + rc.multiply(a, a / 2, 'M4') + rc.multiply(a, a / 3, 'M6')"
    text = f"import ruscompile as rc\na = rc.Angle('a', (0, 0.5))\nprogram = rc.Program({goals})"
    assert build(text=text)[1].splitlines()[0] == "method       M4 (2 goals), M6"
    assert "\n  M6: named in the program\n" in build("--verbose", text=text)[1]


def test_verbose_shows_what_each_pass_changed(build):
    out = build("--verbose", text=PROGRAM.replace("GB(a)", "PAR(a, 1)"))[1]
    assert "pass simplify: no change" in out
    assert "pass OAA placement: changed" in out
    assert "+  %2 = OAA(%1)" in out


@pytest.mark.parametrize(
    "text",
    [
        b"\xef\xbb\xbf" + PROGRAM.encode(),
        PROGRAM.replace("\n", "\r\n"),
        PROGRAM.encode("utf-16"),
        ("# -*- coding: latin-1 -*-\n# é\n" + PROGRAM).encode("latin-1"),
        PROGRAM + 'if __name__ == "__main__":\n    raise ValueError\n',
        PROGRAM.replace("program =", 'if __name__ == "__main__":\n    program ='),
        "from __future__ import annotations\nimport dataclasses\n"
        "@dataclasses.dataclass\nclass Size:\n    bits: int\n" + PROGRAM,
        "from a_sibling import program\n",
        PROGRAM + "print('noise')\nimport os\nos.chdir('sub')\n",
    ],
)
def test_programs_as_people_write_them(build, text):
    Path("sub").mkdir()
    Path("sub/a_sibling.py").write_text(PROGRAM)
    status, out, _ = build("--json", text=text, name="sub/prog.py")
    assert (status, json.loads(out)["qubits"]) == (0, 2)
    assert Path("prog.qasm").exists()


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("x = 1\n1 / 0\n", [], "prog.py, line 2: ZeroDivisionError"),
        ("x = (\n", [], "prog.py, line 1: SyntaxError"),
        ("# é\n'é'".encode("latin-1"), [], "Save the file as UTF-8"),
        (b"\x00\x01", [], "prog.py"),
        ("raise SystemExit(3)", [], "line 1: SystemExit"),
        ("def f(): f()\nf()", [], "line 1: RecursionError"),
        ("x = 1\n", [], "defines no `program`"),
        ("program = 3\n", [], "not a Program"),
        (
            PROGRAM.replace("GB(a)", "GB(float('nan'))"),
            [],
            "prog.py, line 3: a constant angle is nan",
        ),
        (PROGRAM, ["--set", "b=1"], "no input named 'b': its inputs are a"),
        (PROGRAM, ["--set", "a=1.5"], "outside its domain"),
        (PROGRAM, ["--set", "a=nan"], "not a finite number"),
        (PROGRAM, ["--set", "a=open('made', 'w')"], "not a finite number"),
        (PROGRAM, ["--set", "a=9**9**9"], "not a finite number"),
        (PROGRAM, ["--set", "a"], "NAME=VALUE"),
        (PROGRAM, ["--set", "a=0", "--set", "a=1"], "twice"),
        (PROGRAM, ["--error", "nan"], "finite"),
        (PROGRAM, ["--max-qubits", "1"], "smallest width found is 2"),
        (PROGRAM, ["--format", "qasm2"], "--set a="),
        (PROGRAM, ["--format", "pdf"], "invalid choice"),
        (PROGRAM, ["--attempts", "3"], "--format qasm2"),
        (PROGRAM, ["--format", "ir", "--set", "a=0"], "saved IR holds nodes"),
        (PROGRAM, ["-o", "prog.py"], "never overwritten"),
        (PROGRAM, ["-o", "nowhere/out.qasm"], "does not exist"),
        (PROGRAM, ["-o", "."], "is a folder"),
        (PROGRAM, ["-o", "-", "--json"], "both need standard output"),
    ],
)
def test_bad_input_exits_2_and_keeps_the_old_file(build, text, arguments, message):
    Path("prog.qasm").write_text("old")
    status, out, err = build(*arguments, text=text)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert Path("prog.qasm").read_text() == "old"
    assert sorted(os.listdir()) == ["prog.py", "prog.qasm"]


def test_a_missing_file(command):
    status, _, err = command("build", "absent.py")
    assert status == 2
    assert "cannot read absent.py" in err


def test_a_failed_write_keeps_the_old_file(build, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    Path("prog.qasm").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    status, _, err = build()
    assert (status, Path("prog.qasm").read_text()) == (2, "old")
    assert "No space left" in err
    assert sorted(os.listdir()) == ["prog.py", "prog.qasm"]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("pi/8", math.pi / 8),
        ("1e-3", 1e-3),
        ("0b101", 5),
        ("-3", -3),
        (" -2*pi ", -math.tau),
        ("007", 7),
    ],
)
def test_set_values(text, value):
    assert number(text, "a") == value


def test_help_does_not_import_cirq():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", *RUSCOMPILE[1:], "--help"],
        capture_output=True,
        check=True,
    )
    assert b"build" in result.stdout
    assert b"ruscompile.cli" in result.stderr
    assert b"cirq" not in result.stderr


def test_a_child_process_cannot_corrupt_the_output(tmp_path):
    (tmp_path / "prog.py").write_text(PROGRAM + "import os\nos.system('echo noise')\n")
    arguments = [*RUSCOMPILE, "build", "prog.py", "--format", "ir", "-o", "-"]
    result = subprocess.run(arguments, cwd=tmp_path, capture_output=True, check=True)
    assert json.loads(result.stdout)["version"] == 3
    assert b"noise" in result.stderr


def test_a_closed_pipe_ends_quietly(tmp_path):
    (tmp_path / "prog.py").write_text(PROGRAM)
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [*RUSCOMPILE, "build", "prog.py", "--format", "ir"]
    result = subprocess.run(
        arguments, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE, check=False
    )
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, b"")


def test_ctrl_c_ends_quietly(build):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert build(text="import signal\nsignal.raise_signal(signal.SIGINT)\n") == (130, "", "")
    finally:
        signal.signal(signal.SIGINT, previous)


def test_an_edited_program_is_shown_with_its_new_function(command):
    for body in ("v * v", "v * v * v"):
        Path("edited.py").write_text(
            "import ruscompile as rc\n"
            f"program = rc.Program(rc.approximate(lambda v: {body}, rc.Register('v', 2)), 0.1)\n"
        )
        assert f"lambda v: {body}," in command("build", "edited.py", "--verbose")[1]

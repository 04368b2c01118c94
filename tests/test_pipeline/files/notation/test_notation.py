"""Qubits, names, several patterns, and the other keys beyond the paper's problem."""

import random
from pathlib import Path

import numpy as np
import pytest
from reference import problem_of

from pipeline import HeraldError
from pipeline._files.specs.catalogue import load_goal, load_spec
from pipeline._files.specs.spec import parse_goal, parse_spec
from pipeline._workflows.scanning.survey import Row

CNOT = "[[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]]"
SUMMED = 'input = "11110000"\naccept = "any"\ntarget = "bell"\n'


def terms(text):
    return [dict(row) for row in parse_goal(text, "").targets[0]]


def assert_same_goal(first, second):
    for mine, theirs in zip(terms(first), terms(second), strict=True):
        assert mine == pytest.approx(theirs, abs=1e-15)


@pytest.mark.parametrize(
    ("written", "counts"),
    [
        ('target = "bell"', "|1010> + |0101>"),
        ('target = "GHZ(3)"', "|101010> + |010101>"),
        ('target = "w(3)"', "|011010> + |100110> + |101001>"),
        ('target = "noon(5)"', "|50> + |05>"),
        ('target = "bell |0>"', "|10100> + |01010>"),
        ('target = "graph(0-1)"', "|1010> + |1001> + |0110> - |0101>"),
        ('rails = 2\ntarget = "|ψ⟩ = (|HV⟩ − |V,H⟩)/√2."', "|1001> - |0110>"),
        ("rails = 2\n" r'target = "\ket{\Psi^-} = \ket{0}\ket{1} - \ket{10},"', "|1001> - |0110>"),
        ('rails = 2\ntarget = "|0+> + |1->"', "|1010> + |1001> + |0110> - |0101>"),
        ('rails = 3\ntarget = "|02> + i|11>"', "|100001> + i|010010>"),
        ('rails = 3\ntarget = "ghz(2)"', "|100100> + |010010> + |001001>"),
    ],
)
def test_states(written, counts):
    assert_same_goal(written, f'target = "{counts}"')


def test_a_graph_state_has_its_stabilisers():
    problem = problem_of('input = "10101010"\npostselect = true\ntarget = "graph(1-2-3, 2-4)"')
    state = problem.target_vectors()[0].reshape(2, 2, 2, 2)
    signs = 1 - 2 * np.indices(state.shape)
    for qubit, neighbours in enumerate([[1], [0, 2, 3], [1], [1]]):
        np.testing.assert_allclose(np.flip(state, qubit) * signs[neighbours].prod(axis=0), state)


@pytest.mark.parametrize(
    "written",
    [
        'gate = "CNOT"',
        f"gate = {CNOT}",
        f'gate = "np.array({CNOT})"',
        'gate = "[1 0 0 0; 0 1 0 0; 0 0 0 1; 0 0 1 0]"',
        r'gate = "\begin{pmatrix}1&0&0&0\\0&1&0&0\\0&0&0&1\\0&0&1&0\end{pmatrix}"',
        'gate = """\n1 0 0 0\n0 1 0 0\n0 0 0 1\n0 0 1 0\n"""',
        'rails = 2\n[gate]\n"00" = "|00>"\nHV = "|01>"\n"|10>" = "|VV>"\n"11" = "|10>"',
    ],
)
def test_gates(written):
    rows = {"1010": "1010", "1001": "1001", "0110": "0101", "0101": "0110"}
    assert_same_goal(written, "[gate]\n" + "\n".join(f'"{a}" = "|{b}>"' for a, b in rows.items()))


def test_a_matrix_is_out_by_in():
    assert terms('gate = [[0, "i"], [1, 0]]') == [{(0, 1): 1}, {(1, 0): 1j}]
    assert_same_goal('gate = "cphase(90°)"', 'gate = "[1 0 0 0; 0 1 0 0; 0 0 1 0; 0 0 0 1i]"')


@pytest.mark.parametrize(("name", "swapped"), [("toffoli", (6, 7)), ("fredkin", (5, 6))])
def test_three_qubit_gates(name, swapped):
    matrix = problem_of(f'gate = "{name}"\npostselect = true').target_vectors().reshape(8, 8)
    assert tuple(np.flatnonzero(matrix.diagonal() == 0)) == swapped


def test_a_gate_in_a_file_beside_the_spec():
    Path("folder").mkdir()
    np.save("folder/u.npy", np.diag([1, 1, 1, -1]))
    Path("folder/spec.toml").write_text('gate = ["u.npy", "cnot"]\nancilla = "11"\nherald = "11"')
    problem = load_spec("folder/spec.toml").problem
    assert problem.targets[0] == problem_of("cz").targets[0]
    row = Row((1, 1), (1, 1), 4, 6).spec_text(load_goal("folder/spec.toml"))
    assert parse_spec(row, "").problem == problem


def test_patterns():
    assert len(problem_of(SUMMED).patterns) == 10
    assert len(problem_of(SUMMED + "max_per_detector = 1").patterns) == 6
    listed = problem_of(
        SUMMED.replace('"any"', '["1100", [0, 0, 1, 1]]') + "herald_modes = [7, 0, 1, 2]"
    )
    assert (listed.patterns, listed.signal_modes) == (((1, 1, 0, 0), (0, 0, 1, 1)), [3, 4, 5, 6])
    assert len(problem_of("bell-measurement-two").patterns) == 126


def test_rounded_rows_of_a_gate_become_orthogonal_and_say_so():
    rows = '"100" = "0.577|100>+0.577|010>+0.577|001>"\n'
    rows += '"010" = "0.577|100>+(-0.289+0.5I)|010>+(-0.289-0.5I)|001>"'
    spec = parse_spec(f"[gate]\n{rows}", "")
    first, second = spec.problem.target_vectors().reshape(2, 3)
    assert abs(np.vdot(first, second)) < 1e-15
    assert "nearest orthogonal rows" in spec.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SUMMED + 'herald = "1100"', "both `herald` and `accept`"),
        (SUMMED.replace('"any"', '["1100", "110"]'), "different lengths"),
        (SUMMED.replace('"any"', '["1100", "1110"]'), "different numbers of photons"),
        (SUMMED.replace('"any"', '"all"'), 'must be "any"'),
        (SUMMED.replace("11110000", "11110") + "max_per_detector = 1", "do not fit"),
        (SUMMED.replace("11110000", "1" * 12 + "0" * 20), "patterns are over the limit"),
        (SUMMED.replace("11110000", "1" * 14 + "0" * 8).replace("bell", "ghz(7)"), "in all"),
        (SUMMED + 'correct = "pauli"', "none, phases, qubits"),
        (SUMMED + "tolerance = 2", "below 0.5"),
        (SUMMED + "rails = 1", "from 2"),
        (SUMMED + "postselect = 3", "false, true"),
        ('input = "1110"\nherald = "1"\ncorrect = "qubits"\ntarget = "|110>"', "3 are unmeasured"),
        ('input = "11"\npostselect = true\ntarget = "noon(2)"', "one photon in each"),
        ('input = "1110"\nherald = ["01", "00"]\ntarget = "noon(2)"', "leading zero.*accept"),
        ('input = "1111"\nherald = "11"\ntarget = "bell"', "list the herald modes too"),
        ('input = "111100"\nherald = "11"\ntarget = "|00> + |11>"', "rails = 2"),
        ('input = "1010"\ntarget = "|HH>"', "rails = 2"),
        ('ancilla = "11"\nherald = "11"\n[gate]\n"10" = "|11>"\n"11" = "|10>"', "rails = 2"),
        ('target = "|10,01> + |01,10>"', "no leading zero"),
        ('rails = 2\ntarget = "|02>"', "a ket is logical"),
        ('input = "|10> + |11>"\ntarget = "|10>"', "every term needs the same"),
        ('target = "ghz"', "needs a size"),
        ('target = "graph(0-1, 1-0)"', "repeated edge"),
        ('target = "graph(0-40)"', "over the limits"),
        ('gate = "tofoli"', "did you mean `toffoli`"),
        ('gate = "cphase(45)"', "45°"),
        ("gate = [[1, 1], [0, 1]]", "not unitary"),
        ("gate = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]", "a power of 2"),
        ('distinguish = ["|10>"]', "at least two"),
        ('distinguish = "bell"\nherald = "11"', "takes no `herald`"),
        ('distinguish = "bell"\ninput = "11"', "takes `ancilla`"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(HeraldError, match=cause):
        parse_spec(text, "")


@pytest.mark.slow
def test_mangled_specs_give_a_sound_problem_or_one_clear_line():
    names = ("bell8", "cz-bell-ancilla", "cphase-postselected", "bell-measurement-two", "cluster4")
    texts = [load_spec(name).text.split("\n", 2)[2] for name in names] + [f"gate = {CNOT}"]
    pieces = [
        *'012.,|>()[]"=+-\n',
        "[]",
        "bell",
        "w(2)",
        "true",
        "\nrails = 3\n",
        '\naccept = [""]\n',
    ]
    rng, accepted = random.Random(0), 0
    for _ in range(3000):
        text = rng.choice(texts)
        for _ in range(rng.randint(1, 2)):
            place = rng.randrange(len(text))
            text = text[:place] + rng.choice(pieces) + text[place + rng.randrange(3) :]
        try:
            problem = parse_spec(text, "").problem
        except HeraldError as error:
            problem, message = None, str(error)
        if problem is None:
            assert "\n" not in message
        else:
            accepted += 1
            assert np.linalg.norm(problem.target_vectors(), axis=1) == pytest.approx(1), text
    assert accepted > 100


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('gate = "[1 0 0 0; 0 0 0 1]"', "`operation`"),
        ("gate = [[1, 0, 0, 0], [0, 0, 0, 1]]", "`operation`"),
        ('gate = "wide.csv"', "`operation`"),
        ('gate = "cccz"', "names are .* give its matrix"),
        ('input = "10"\ntarget = "(1,0)|10> + (0,1)|01>"', "ambiguous"),
        ('distinguish = ["|0> + |1>", "|0> - |1>"]', "mixes photon numbers"),
        ('operation = "1,0\\n0,(1.5)"', "negative number"),
        ('operation = "#DIV/0!,0\\n0,1\\n1,0"', "for an error"),
        ('operation = "[0 0; 0 0]"', "no nonzero row"),
        ('operation = "[1 0 0; 0 1 0]"', "3 columns"),
        ('herald = "1"\n[operation]\n"00" = "0"\n"11" = "|1>"', "too few photons"),
        ('gate = "cz"\nancilla = "00"\nancilla_modes = [0]', "the ancilla has 2"),
        ('gate = "cz"\nancilla = "00"\nancilla_modes = [0, 6]', "from 0 to 5"),
        ('input = "10"\ntarget = "|10>"\nancilla_modes = [0]', "has no ancilla"),
    ],
)
def test_what_would_be_another_problem_is_refused(text, cause):
    Path("wide.csv").write_text("1,0,0,0\n0,0,0,1")
    with pytest.raises(HeraldError, match=cause):
        parse_spec(text, "test")


def test_complex_pairs_in_a_formula():
    (row,) = terms('target = "(0.6,0)|10> + (0, -0.8)|01>"')
    assert row == pytest.approx({(1, 0): 0.6, (0, 1): -0.8j})


def test_a_gate_says_that_it_drops_weights_and_an_operation_keeps_them():
    text = 'ancilla = "10"\nherald = "10"\n[{}]\n"0" = "|0>"\n"1" = "3|1>"'
    (note,) = parse_spec(text.format("gate"), "test").notes
    assert all(word in note for word in ("weights are dropped", "`operation`"))
    targets = parse_spec(text.format("operation"), "test").problem.target_vectors()
    np.testing.assert_allclose(targets, np.array([[1, 3]]) / 10**0.5)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.csv", "in1,in0,in3,in2\n0,1,0,0\n0,0,0.5i,0"),
        ("m.csv", "re0,im0,re1,im1,re2,im2,re3,im3\n1,0,0,0,0,0,0,0\n0,0,0,0,0,0,0,0.5"),
        ("m.json", '{"real": [[1,0,0,0], [0,0,0,0]], "imag": [[0,0,0,0], [0,0,0,0.5]]}'),
        ("m.txt", "(1,0);0,0;0;0\n0;0;0;(0,5)i"),
        ("m.npz", None),
    ],
)
def test_an_operation_in_a_file(name, content):
    np.savez("m.npz", M=[[1, 0, 0, 0], [0, 0, 0, 0.5j]])
    if content:
        Path(name).write_text(content)
    expected = parse_goal('operation = "[1 0 0 0; 0 0 0 0.5i]"', "").targets
    assert parse_goal(f'operation = "{name}"', "").targets == expected


@pytest.mark.parametrize("first", ["sqrt (0,36)", "(0,6)", "-(0,6)i*i"])
def test_decimal_commas_in_brackets(first):
    (row,) = terms(f'target = "{first}|10> + 0,8|01>"')
    assert row == pytest.approx({(1, 0): 0.6, (0, 1): 0.8})

import cmath
import random

import numpy as np
import pytest

from pipeline import HeraldError
from pipeline._files.notation.expression import parse_superposition
from pipeline._files.specs.catalogue import load_spec
from pipeline._files.specs.spec import parse_goal, parse_spec
from pipeline._workflows.scanning.survey import Row

CLEAN = 'input = "1110"\nherald = "1"\ntarget = "0.6|200> - 0.8|011>"\n'
GATE = 'ancilla = "10"\nherald = "10"\n[gate]\n"0" = "|0>"\n"1" = "i|1>"\n'
ROOT = 0.5**0.5


def assert_same(problem, expected):
    assert (problem.inputs, problem.patterns) == (expected.inputs, expected.patterns)
    np.testing.assert_allclose(problem.target_vectors(), expected.target_vectors(), atol=1e-15)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(|10> + i|01>)/sqrt(2)", (ROOT, 1j * ROOT)),
        ("1/√2 (|1,0⟩ − |0, 1⟩)", (ROOT, -ROOT)),
        (r"$\frac{1}{\sqrt{2}}\left(\ket{10} - \vert 01 \rangle\right)$", (ROOT, -ROOT)),
        (r"\tfrac12\ket{10} + e^{i\pi/2}\,\ket{01}", (0.5, 1j)),
        ("exp(i*pi/4)|10> + (1-j2)|01>", (cmath.exp(0.25j * cmath.pi), 1 - 2j)),
        ("Sqrt[3]/2 |10> + E^(I Pi)*5*^-1 |01>", (3**0.5 / 2, -0.5)),
        ("0,6|1;0> - 0,8|0 1>", (0.6, -0.8)),
        ("½|1>|0> + 2⁻²|0>⊗|1>", (0.5, 0.25)),
        ("-2^2|10> + sqrt(-1)|01> + |10>", (-3, 1j)),
    ],
)
def test_notations(text, expected):
    terms = parse_superposition(text)
    assert [terms.pop((1, 0)), terms.pop((0, 1))] == pytest.approx(expected)
    assert not terms


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings(encoding, line_end, tmp_path):
    (tmp_path / "mine.toml").write_bytes(
        f"# café\n{CLEAN}".replace("\n", line_end).encode(encoding)
    )
    spec = load_spec("mine.toml")
    assert spec.name == "mine"
    assert_same(spec.problem, parse_spec(CLEAN, "").problem)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("input", "INPUT").replace("target", "Target"),
        CLEAN.replace('"1110"', "[1, 1, 1, 0]").replace('"1"', "1"),
        CLEAN.replace('= "', "= “").replace('"', "”").replace(" ", "\u00a0"),
        CLEAN.replace('"', ""),
        "My problem\n\n" + CLEAN.replace("\n", "\n\n"),
        CLEAN.replace("0.6|200>", r"\frac{3}{5}\ket{200}").replace("1>", r"1\rangle"),
        CLEAN.replace("0.6", "3").replace("0.8", "4") + "Herald-Modes = [3]",
    ],
)
def test_slips_of_pasting(text, spec_file):
    assert_same(load_spec(spec_file(text)).problem, parse_spec(CLEAN, "").problem)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("herald", "herlad", "unknown key `herlad`; did you mean `herald`"),
        ("|011>", "|111>", r"\|111> has 3 photons, but 3 go in and 1 are heralded.*needs 2"),
        ("|200>", "|2001>", "4 modes, but 3 are unmeasured; leave the herald modes out"),
        ('herald = "1"', "", "`herald` line missing"),
        ('"1"', '"4"', "asks for 4 photons"),
        ('"1"', '"1"\nHerald = "1"', "given twice"),
        ('"1"', '"1"\nherald_modes = [4]', "from 0 to 3"),
        ('"1110"', "[1, -1, 1, 0]", "not a list of photon counts"),
        ('"1110"', "1.5", "must be photon counts"),
        ("0.8|011>", "0.6|200>", "cancel"),
        ("0.8|011>", "0.8", "without a ket"),
        ("0.8|011>", "0.8|011", "never closed"),
        ("0.6", "1/2√2", "ambiguous"),
        ("0.6", "e^iπ/4", "ambiguous"),
        ("0.6", "1/0", "divides by zero"),
        ("0.6", "9^9^9", "too large"),
        ("0.6", "__import__('os')", "unexpected"),
        ("0.6", "(" * 10_000 + "1" + ")" * 10_000, "more than 64 deep"),
        ('"1110"', "[" * 10_000 + "]" * 10_000, "more than 64 deep"),
        ("1110", "1" * 40, "40 photons in 40 modes .* limit of 20"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(old, new, cause):
    with pytest.raises(HeraldError, match=cause):
        parse_spec(CLEAN.replace(old, new), "")


def test_gates():
    problem = parse_spec(GATE, "").problem
    assert problem.input_terms.tolist() == [[0, 1, 0], [1, 1, 0]]
    assert problem.targets == (((((0,), 1),), (((1,), 1j),)),)
    with pytest.raises(HeraldError, match="orthogonal"):
        parse_spec('[gate]\n"10" = "|10>"\n"01" = "|10> + |01>"', "")
    with pytest.raises(HeraldError, match="move it above"):
        parse_spec(GATE + 'name = "late"', "")


@pytest.mark.parametrize(
    ("text", "ancilla", "herald"), [(CLEAN, (1, 1, 1, 0), (1,)), (GATE, (1, 0), (1, 0))]
)
def test_a_written_spec_reads_back(text, ancilla, herald):
    text = text.replace("0.8", "(0.3 - 1e-7i)")
    written = Row(ancilla, herald, 0, 0).spec_text(parse_goal(text, ""))
    assert_same(parse_spec(written, "").problem, parse_spec(text, "").problem)


def test_random_formulas_have_their_value():
    rng = random.Random(0)

    def formula(depth):
        if not depth:
            number = round(rng.uniform(0.1, 3), 2)
            return rng.choice(
                [(f"{number}", number), (f"({number}i)", 1j * number), ("π", cmath.pi)]
            )
        (a, x), (b, y) = formula(depth - 1), formula(rng.randrange(depth))
        return rng.choice(
            [
                (f"({a} + {b})", x + y),
                (f"({a} − 7·{b})", x - 7 * y),
                (f"({a} × {b})", x * y),
                (rf"(\frac{{{a}}}{{{b}}})", x / y),
                (f"(-{a}^2)", -(x**2)),
            ]
        )

    for _ in range(300):
        text, value = formula(3)
        assert parse_superposition(f"{text}|1>")[1,] == pytest.approx(value), text


def test_mangled_specs_give_a_sound_problem_or_one_clear_line():
    rng, accepted = random.Random(1), 0
    pieces = [
        *"019.,;|>()[]{}\"'\\=+-*/^ie√⟩−#\n \t²½",
        "sqrt",
        r"\frac",
        "1e999",
        "[gate]",
        "nan",
        "true",
    ]
    for _ in range(4000):
        text = rng.choice([CLEAN, GATE])
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(text))
            text = (
                text[:place]
                + rng.choice(pieces) * rng.randrange(3)
                + text[place + rng.randrange(3) :]
            )
        message = ""
        try:
            problem = parse_spec(text, "").problem
        except HeraldError as error:
            message = str(error)
        else:
            accepted += 1
            assert np.linalg.norm(problem.target_vectors()) == pytest.approx(1), text
        assert "\n" not in message
    assert accepted > 200

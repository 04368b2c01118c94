import io
import json
import random
from pathlib import Path

import numpy as np
import pytest
from reference import ansatz, haar

from pipeline import HeraldError
from pipeline._input.matrix import load_unitary
from pipeline._input.table import parse_table


def rows(matrix, cell, between=",", ends="\n"):
    return ends.join(between.join(cell(value) for value in row) for row in matrix)


def matlab(z):
    return f"{z.real:.15g}{z.imag:+.15g}i"


def spaced(z, unit):
    return f"{z.real:.15f} {'-+'[int(z.imag >= 0)]} {abs(z.imag):.15f}{unit}"


def commas(z):
    return matlab(z).replace(".", ",")


def savetxt(matrix):
    text = io.StringIO()
    np.savetxt(text, matrix, header="my matrix")
    return text.getvalue()


def labelled(matrix):
    lines = [f"{n},{line}" for n, line in enumerate(rows(matrix, str).split("\n"))]
    return "\n".join([",".join(["", *map(str, range(len(matrix)))]), *lines])


WRITERS = {
    "savetxt": savetxt,
    "numpy print": lambda m: np.array2string(m, precision=15),
    "numpy repr": lambda m: np.array_repr(m, precision=15),
    "python list": lambda m: f"S = {m.tolist()}",
    "pandas": labelled,
    "pandas print": lambda m: labelled(m).replace(",", "  "),
    "with a divisor": lambda m: f"My mesh\nS = np.array({(m * 2**0.5).tolist()}) / np.sqrt(2)",
    "matlab, with a factor": lambda m: f"Some title\n-1i/2*[{rows(2j * m, matlab, ', ')}]",
    "matlab, wrapped": lambda m: (
        f"U =\n Column 1\n\n{rows(m[:, :1], matlab)}\n\n"
        f" Columns 2 through 9\n\n{rows(m[:, 1:], matlab, '  ')}"
    ),
    "latex equation": lambda m: (
        "\\begin{equation}\nS = \\frac{1}{2}\n\\left(\\begin{array}{cc}"
        + rows(2 * m, matlab, " & ", r" \\ ")
        + "\\end{array}\\right).\n\\end{equation}"
    ),
    "json": lambda m: json.dumps(
        {"scattering": {"real": m.real.tolist(), "imag": m.imag.tolist()}}
    ),
    "matlab csv": lambda m: rows(m, matlab),
    "matlab literal": lambda m: f"U = [{rows(m, matlab, ' ', '; ')}];",
    "matlab display": lambda m: "U =\n\n" + rows(m, lambda z: spaced(z, "i"), "   "),
    "mathematica": lambda m: "{{" + rows(m, lambda z: spaced(z, "*I"), ", ", "},\n {") + "}}",
    "latex": lambda m: r"\begin{pmatrix}" + rows(m, matlab, " & ", r" \\ ") + r"\end{pmatrix}",
    "spreadsheet": lambda m: (
        "sep=;\nMy mesh, take 2;;\n;;\n" + rows(m, commas, ";", ";\n\n") + "\nby me"
    ),
    "quoted commas": lambda m: rows(m, lambda z: f'"{commas(z)}"'),
    "tabs": lambda m: rows(m, lambda z: commas(z).replace("-", "−"), "\t"),
    "fenced, with remarks": lambda m: "```csv\n" + rows(m, matlab, ",", ",fine\n") + "\n```",
    "commas and spaces": lambda m: rows(m, commas, " "),
}


def load(data, name="matrix.txt"):
    Path(name).write_bytes(data if isinstance(data, bytes) else data.encode())
    notes = []
    return load_unitary(Path(name), notes.append)[0], notes


@pytest.mark.parametrize("writer", WRITERS)
def test_every_way_of_saving_gives_the_matrix(writer):
    rng = random.Random(0)
    matrices = [np.eye(2)[::-1], np.eye(3), np.array([[1, -1j], [-1j, 1]]) / 2**0.5, ansatz()]
    for matrix in matrices + [haar(modes, modes) for modes in range(2, 8)]:
        text = WRITERS[writer](matrix).replace("\n", rng.choice(["\n", "\r\n"]))
        loaded, notes = load(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))
        np.testing.assert_allclose(loaded, matrix, atol=1e-13)
        assert not notes


def test_formulas_as_entries():
    for text in ("{{1/Sqrt[2], I/Sqrt[2]}, {I/Sqrt[2], 2^(-1/2)}}", "1/√2 i/√2\ni/√2 1/√2"):
        np.testing.assert_allclose(load(text)[0], np.array([[1, 1j], [1j, 1]]) / 2**0.5)


def test_a_rounded_matrix_becomes_the_nearest_unitary_and_says_so():
    matrix, notes = load(rows(ansatz(), "{:.4f}".format))
    np.testing.assert_allclose(matrix, ansatz(), atol=1e-4)
    np.testing.assert_allclose(matrix @ matrix.conj().T, np.eye(6), atol=1e-14)
    assert "6.2e-05 away from unitary; taking the nearest unitary" in notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2,0\n0,1", "not unitary.* by 3,"),
        ("1,0,0\n0,1,0", "2 rows of 3 numbers"),
        ("1,0,0\n0,1\n0,0,1", "line 2 has an empty or missing entry"),
        ("1,0,0\n0,l,0\n0,0,1", "line 2: 'l'"),
        ("1,0\n0,nan", "NaN"),
        ("0,6,0,8\n-0,8,0,6", "semicolons"),
        ("", "no numbers"),
        ("{" + "{1, 0},\n " * 80, "no rows|unexpected|never closed"),
        ("np.array([[0.6, 0.8], [-0.8, 0.6]]).T", "only a factor"),
        ("[0.6 0.8; -0.8 0.6]'", "only a factor"),
        ("Transpose[{{0.6, 0.8}, {-0.8, 0.6}}]", "only a factor"),
        (r"\begin{pmatrix}0&i\\i&0\end{pmatrix}^\dagger", "only a factor"),
        ("[[0, 1], [1, 0]]\n[[1, 0], [0, -1]]", "only a factor"),
        ('input = "11"\ntarget = "|11>"', "is a spec"),
        ("[" * 10_000, "deep"),
        ("1\n" * 1000, "limit is 256"),
        (b"PK\x03\x04\x00\x01", "not a text file"),
        (b"\x93NUMPY\x01\x00broken", "damaged .npy"),
    ],
    ids=lambda value: str(value[:20]),
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(HeraldError, match=cause):
        load(text)


def test_npy_files():
    np.save("good.npy", np.asfortranarray(haar(4)))
    np.testing.assert_array_equal(load_unitary(Path("good.npy"), print)[0], haar(4))
    for bad, cause in [
        (np.ones(3), "shape"),
        (np.full((2, 2), np.nan), "NaN"),
        (np.array([[{}]]), "damaged"),
    ]:
        np.save("bad.npy", bad)
        with pytest.raises(HeraldError, match=cause):
            load_unitary(Path("bad.npy"), print)


def test_mangled_tables_give_a_square_or_one_clear_line():
    rng, accepted = random.Random(2), 0
    for _ in range(2000):
        text = rng.choice(list(WRITERS.values()))(haar(3).round(3))
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(text))
            text = (
                text[:place]
                + rng.choice('0.,; \t\n"[]{}()+-ije|')
                + text[place + rng.randrange(4) :]
            )
        message = ""
        try:
            table = np.array(parse_table(text))
        except HeraldError as error:
            message = str(error)
        else:
            accepted += 1
            assert table.shape == (len(table), len(table)), text
        assert "\n" not in message
    assert accepted > 50

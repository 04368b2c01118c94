import io
import json
import random
import struct
from pathlib import Path

import h5py
import numpy as np
import perceval as pcvl
import pytest
import scipy.io
import scipy.sparse
import sympy
from reference import ansatz, haar
from shell import herald

from pipeline import HeraldError
from pipeline._files.matrices.table import parse_table
from pipeline._files.matrices.unitary import load_unitary


def rows(matrix, cell, between=",", ends="\n"):
    return ends.join(between.join(cell(value) for value in row) for row in matrix)


def matlab(z):
    return f"{z.real:.15g}{z.imag:+.15g}i"


def spaced(z, unit):
    return f"{z.real:.15f} {'-+'[int(z.imag >= 0)]} {abs(z.imag):.15f}{unit}"


def commas(z):
    return matlab(z).replace(".", ",")


def julia(z):
    return matlab(z) + "m"


def full(matrix):
    return np.array2string(matrix, precision=15)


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
    "numpy, commented": lambda m: (
        f"import numpy as np\n>>> U = np.asarray({m.tolist()}, complex)  # 2 x [0.5]"
    ),
    "numpy scalars": lambda m: repr([list(row) for row in m]),
    "qutip": lambda m: (
        f"Quantum object: dims=[[2], [2]], shape=(2, 2), type='oper'\nQobj data =\n{full(m)}"
    ),
    "perceval repr": lambda m: f"MatrixN({full(m)})",
    "julia": lambda m: "julia> U\n2×2 Matrix{ComplexF64}:\n " + rows(m, julia, "  "),
    "julia literal": lambda m: f"ComplexF64[{rows(m, lambda z: spaced(z, 'im'), ' ', '; ')}]",
    "mathematica session": lambda m: (
        "(* 2 {modes} *)\nOut[3]= MatrixForm[{{"
        + rows(m, lambda z: spaced(z, " I"), ", ", "}, {")
        + "}}]"
    ),
    "latex, typeset": lambda m: (
        "\\[ % 1 & 2\n\\hat{U} &= \\begin{bmatrix*}[r]\\phantom{-}"
        + rows(m, matlab, r"\,&~", " \\\\[1.5ex] % row\n")
        + r"\end{bmatrix*}\,, \label{eq:u_2} \]"
    ),
    "one bracket a row": lambda m: "[" + rows(m, matlab, "  ", "]\n[") + "]",
    "json parts": lambda m: json.dumps({"U": {"real": m.real.tolist(), "imag": m.imag.tolist()}}),
    "json entries": lambda m: json.dumps([[{"re": z.real, "im": z.imag} for z in r] for r in m]),
    "labelled pairs": lambda m: (
        ","
        + ",".join(f"Im({n}),Re({n})" for n in range(len(m)))
        + "\n"
        + "\n".join(f"out{n}," + ",".join(f"{z.imag},{z.real}" for z in r) for n, r in enumerate(m))
    ),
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
        (str(np.eye(40)), "NumPy left entries out.*numpy.save"),
        ('{"a": [[0, 1], [1, 0]], "b": [[1, 0], [0, 1]]}', r"2 matrices \(a, b\)"),
        ('{"real": [[0, 1], [1, 0]], ', "not valid JSON"),
        ('{"real": [["n/a", 0], [0, 0]], "imag": [[0, 1], [1, 0]]}', "without a square matrix"),
        (",a,b,c\nx,n/a,1,0\ny,0,0,1\nz,1,0,0", r"2 rows of 3 numbers \(line 2 was read as text"),
        ("0,0,1,0\n0,1,0,0", "both with its real and imaginary parts"),
        ("⎡0  1⎤ᵀ\n⎣1  0⎦", "beside the printed matrix"),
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


@pytest.mark.parametrize(
    "columns",
    [lambda m: m.view(float), lambda m: np.hstack([m.real, m.imag])],
    ids=["turn", "block"],
)
def test_real_and_imaginary_columns_without_labels(columns):
    for modes in (2, 3, 6):
        matrix, notes = load(rows(columns(haar(modes)), str))
        np.testing.assert_allclose(matrix, haar(modes), atol=1e-15)
        assert "real and imaginary parts" in notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "in1,in0\n0.8,0.6\n0.6,-0.8",
        "in1,in0,Remarks\n0.8,0.6,checked\n0.6,-0.8,checked",
        "# in2 in1\n0.8 0.6\n0.6 -0.8",
        "mode 1  mode 0\n0.8  0.6\n0.6  -0.8",
        ",1,0\n0,0.8,0.6\n1,0.6,-0.8",
        ",0,1\n1,-0.8,0.6\n0,0.6,0.8",
        "out2;-0,8;0,6\nout1;0,6;0,8",
        "re1,im1,re0,im0\n0.8,0,0.6,0\n0.6,0,-0.8,0",
    ],
)
def test_numbered_labels_give_the_order(text):
    matrix, notes = load(text)
    np.testing.assert_allclose(matrix, [[0.6, 0.8], [-0.8, 0.6]])
    assert "out of order" in notes[0]


@pytest.mark.parametrize("show", [sympy.pretty, str, repr, sympy.latex])
def test_what_sympy_prints(show):
    root, third = sympy.sqrt(2) / 2, sympy.exp(2 * sympy.pi * sympy.I / 3)
    for exact in (
        sympy.Matrix([[root, sympy.I * root], [-root, sympy.I * root]]),
        sympy.Matrix([[3, 4 * sympy.I], [4 * sympy.I, 3]]) / 5,
        sympy.Matrix([[1 + sympy.I, 1 - sympy.I], [1 - sympy.I, 1 + sympy.I]]) / 2,
        sympy.Matrix(3, 3, lambda a, b: third ** (a * b) / sympy.sqrt(3)),
        sympy.Matrix([[0, 1], [-sympy.I, 0]]),
    ):
        text = show(exact, use_unicode=True) if show is sympy.pretty else show(exact)
        np.testing.assert_allclose(load(text)[0], np.array(exact, dtype=complex), atol=1e-15)


@pytest.mark.slow
def test_what_perceval_prints(capsys):
    for matrix in (pcvl.BS().compute_unitary(), pcvl.Matrix(haar(4))):
        pcvl.pdisplay(matrix, output_format=pcvl.Format.TEXT)
        for text in (capsys.readouterr().out, repr(matrix), str(matrix)):
            np.testing.assert_allclose(load(text)[0], matrix, atol=1e-5)


def test_what_herald_prints():
    np.save("wide.npy", haar(9))
    report = herald("report", herald("decompose", "wide.npy").stdout.strip(), "--full").stdout
    assert report.count("S[out, in]") > 1
    np.testing.assert_allclose(load(report)[0], haar(9), atol=2e-4)


def test_roots():
    body = r"1/\sqrt[4]{4} & \sqrt2/2 \\ -\frac1{\sqrt{2}} & \sqrt[3]{8}/\sqrt8"
    text = r"\begin{pmatrix}" + body + r"\end{pmatrix}"
    np.testing.assert_allclose(load(text)[0], np.array([[1, 1], [-1, 1]]) / 2**0.5)


def test_mat_and_npz_files():
    matrix = haar(3)
    np.savez_compressed("one.npz", u=matrix, modes=3)
    np.savez("parts.npz", real=matrix.real, imag=matrix.imag)
    for version in "45":
        scipy.io.savemat(f"v{version}.mat", {"U": matrix, "n": 3}, format=version)
    with h5py.File("v73.mat", "w", userblock_size=512) as file:
        file["U"] = matrix.T.copy().view([("real", float), ("imag", float)])
    with Path("v73.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    for name in ("one.npz", "parts.npz", "v4.mat", "v5.mat", "v73.mat"):
        np.testing.assert_array_equal(load_unitary(Path(name), print)[0], matrix)
    np.savez("two.npz", a=matrix, b=matrix)
    with pytest.raises(HeraldError, match=r"2 matrices \(a, b\)"):
        load_unitary(Path("two.npz"), print)
    with pytest.raises(HeraldError, match=r"damaged \.mat"):
        load(Path("v5.mat").read_bytes()[:200], "cut.mat")


@pytest.mark.slow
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


SPLITTER = np.array([[0.6, 0.8j], [-0.8j, -0.6]])


def read(name):
    return load_unitary(Path(name), lambda _: None)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(0.6,0) (0,0.8)\n(-0,-0.8) (-0.6,0)", SPLITTER),
        ("[[(0.6, 0), (0, 8e-1)], [(0, -.8), (-0.6, 0)]]", SPLITTER),
        ("(0,0) (0,1)\n(1,0) (0,0)", [[0, 1j], [1, 0]]),
        ("(0,0),(0,1)\n(1,0),(0,0)", [[0, 1j], [1, 0]]),
        ("[[2**0.5 / 2, 2**-0.5], [2^0.5/2, -2**0.5/2]]", np.array([[1, 1], [1, -1]]) / 2**0.5),
        ("sqrt(0,36);0,8\n-0,8;0,6", [[0.6, 0.8], [-0.8, 0.6]]),
    ],
)
def test_complex_pairs_and_powers(text, expected):
    Path("m.txt").write_text(text)
    np.testing.assert_allclose(read("m.txt"), expected, atol=1e-15)


def save_7_3(name, variables):
    """As MATLAB does: a dictionary is a struct, a list a cell."""

    def pairs(values):
        return np.rec.fromarrays([values.real, values.imag], names="real,imag")

    def store(parent, key, value):
        if isinstance(value, dict):
            item, kind = parent.create_group(key), "struct"
            for field in value:
                store(item, field, value[field])
        elif isinstance(value, list):
            cells = [
                store(file.require_group("#refs#"), f"{key}{n}", v) for n, v in enumerate(value)
            ]
            item = parent.create_dataset(key, data=[[c.ref for c in cells]], dtype=h5py.ref_dtype)
            kind = "cell"
        elif scipy.sparse.issparse(value):
            item, kind = parent.create_group(key), "double"
            item.attrs["MATLAB_sparse"] = value.shape[0]
            item.update(data=pairs(value.data), ir=value.indices, jc=value.indptr)
        elif isinstance(value, str):
            item, kind = parent.create_dataset(key, data=np.ones((2, 2), np.uint16)), "char"
        else:
            item, kind = parent.create_dataset(key, data=pairs(np.atleast_2d(value).T)), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(name, "w", userblock_size=512) as file:
        for key in variables:
            store(file, key, variables[key])
    with Path(name).open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file")


def save_classic(name, variables):
    def converted(value):
        if isinstance(value, list):
            cell = np.empty(len(value), dtype=object)
            cell[:] = list(map(converted, value))
            return cell
        return {k: converted(v) for k, v in value.items()} if isinstance(value, dict) else value

    scipy.io.savemat(name, converted(variables))


@pytest.mark.parametrize("save", [save_7_3, save_classic])
def test_structs_cells_and_sparse_matrices(save):
    sparse = scipy.sparse.csc_array(SPLITTER)
    for value in (
        {"U": SPLITTER, "p": 0.5},
        ["text", SPLITTER],
        sparse,
        {"in": ["a", {"U": sparse}]},
    ):
        save("m.mat", {"result": value, "title": "ab"})
        np.testing.assert_array_equal(read("m.mat"), SPLITTER)
        save("m.mat", {"result": value, "I": np.eye(2)})
        with pytest.raises(HeraldError, match="holds 2 matrices"):
            read("m.mat")


def test_a_matlab_object_beside_the_matrix():
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def array(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    handle = array(13, element(5, struct.pack("<ii", 1, 1)), element(1, b""), element(6, bytes(4)))
    string = array(17, *(element(1, word) for word in (b"title", b"MCOS", b"string")), handle)
    scipy.io.savemat("m.mat", {"U": SPLITTER})
    with Path("m.mat").open("ab") as file:
        file.write(string)
    np.testing.assert_array_equal(read("m.mat"), SPLITTER)


def test_python_objects_beside_the_matrix_are_not_loaded():
    np.savez("m.npz", U=SPLITTER, seed=None, options={"runs": 3})
    np.testing.assert_array_equal(read("m.npz"), SPLITTER)

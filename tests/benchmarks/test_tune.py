"""`tune` with default options, on two idle cores: known points of fronts, and their times."""

import pytest
from measuring import herald
from reference import problem_of
from searches import solved

from pipeline._files.specs.catalogue import catalogue
from pipeline._model.imperfections import Imperfections
from pipeline._physics.entanglement import unentangled_fidelity
from pipeline._present.pictures.canvas import image_bytes
from pipeline._present.pictures.front import front_figure
from pipeline._solvers.noisy.recording import estimated_products
from pipeline._workflows.results.summary import summarise
from stages.report import report
from stages.tune import tune

NOISE = {"visibility": 0.95, "transmission": 0.9}
CLICKS = NOISE | {"detectors": "threshold"}
LARGE = 10**6  # products in one step; the sweep gives such a problem few runs and a time limit
SPECS = {
    "bell-six-modes": 'input = "111100"\nherald = "11"\ntarget = "bell"',
    "distil-three": 'input = "111"\naccept = "any"\ntarget = "|1>"',
    "distil-four": 'input = "1111"\naccept = "any"\ntarget = "|1>"',
}
POINTS = [  # fidelity at heralds a trial
    ("bell-six-modes", CLICKS, {0.6304: 0.02607, 0.6796: 0.00912, 0.7153: 0.00188}, 10),
    ("bell-six-modes", NOISE, {0.7104: 0.04202, 0.7258: 0.02140}, 10),
    ("bell8-phases", CLICKS, {0.6247: 0.05662, 0.6412: 0.04480, 0.6874: 0.01744}, None),
    ("distil-three", {"visibility": 0.9}, {0.97921: 0.30170}, None),
    ("distil-four", {"visibility": 0.9}, {0.98362: 0.21469}, None),
    ("ghz3-twelve", CLICKS, {0.5005: 0.00479, 0.5457: 0.00108}, 120),
]


@pytest.fixture
def source(spec_file):
    tune("noon3", runs=2, transmission=0.9)  # compiles
    return lambda name: spec_file(SPECS[name], f"{name}.toml") if name in SPECS else name


@pytest.mark.parametrize(("name", "noise", "points", "seconds"), POINTS)
def test_known_points(name, noise, points, seconds, source):
    """Each from the spec, so the time includes the search for exact schemes."""
    flags = [word for key, value in noise.items() for word in (f"--{key}", value)]
    for fidelity, heralds in points.items():
        wall, memory = herald("tune", source(name), *flags, "--fidelity", fidelity, "-o", "t.h5")
        result = report("t.h5")
        found, exact = result["best"]["herald_probability"], result["exact"]
        print(
            f"\n{name}, {noise}: {result['best']['fidelity']:.5f} at {found:.4g} in {wall:.1f} s, "
            f"{memory:.0f} MB; exact {exact['fidelity']:.4f} at {exact['herald_probability']:.4g}"
        )
        assert found >= 0.99 * heralds
        assert wall < (seconds or wall + 1)
        assert memory < 2000


def test_the_picture_of_the_bell_fronts(source, tmp_path):
    """It is docs/bell-fronts.png."""
    fronts = [
        summarise(tune(source(name), f"{name}-{len(noise)}.h5", **noise))
        for name in ("bell-six-modes", "bell8-phases", "bell5")
        for noise in (CLICKS, NOISE)
    ]
    (picture := tmp_path / "bell-fronts.png").write_bytes(
        image_bytes(lambda: front_figure(fronts), "png")
    )
    print(f"\n{picture}")
    assert all(each.front and each.exact_figures for each in fronts)


def is_small_and_entangled(name):
    problem = problem_of(name)
    return problem.photons <= 6 and not problem.is_tree and unentangled_fidelity(problem)


@pytest.mark.parametrize("detectors", ["resolving", "threshold"])
@pytest.mark.parametrize("transmission", [0.03, 0.2, 0.9])
@pytest.mark.parametrize("name", list(filter(is_small_and_entangled, catalogue())))
def test_its_own_choice_entangles_where_the_exact_scheme_does(name, transmission, detectors):
    noise = {"visibility": 0.95, "transmission": transmission, "detectors": detectors}
    products = estimated_products(problem_of(name), Imperfections(**noise))
    effort = {"runs": 6, "time_limit": 10} if products > LARGE else {"runs": 30}
    result = report(tune(solved(name, method="direct"), "t.h5", **noise, **effort))
    line = result["unentangled_fidelity"]
    exact, chosen = (
        (figures["postselected_fidelity"] or figures["fidelity"] or 0) if figures else 0
        for figures in (result["exact"], result["best"])
    )
    print(
        f"\n{name}, {transmission}, {detectors}: line {line:.3f}, exact {exact:.4f}, chosen "
        f"{chosen:.4f}, post-selecting {result['postselect']}, {result['seconds']:.0f} s"
    )
    if exact > line:
        assert chosen > line
    if result["best"]:
        assert not result["warnings"]

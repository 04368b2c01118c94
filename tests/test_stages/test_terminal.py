"""What is printed fits a terminal, and ends with the answer."""

import pytest
from searches import solved, tuned
from shell import herald, unwrapped

COLUMNS = 80
SCREEN_LINES = 24
SMALL = ["bell5", "cz", "ns", "bell-measurement", "cz-postselected", "amplifier", "swapping"]
SMALL += ["fusion", "bell8"]
WIDE = ["fusion-one", "fusion-type-one", "bell-measurement-two", "cz-bell-ancilla", "ghz3-twelve"]
LAB = ["--visibility", 0.95, "--transmission", 0.9, "--detectors", "threshold", "--rate", 8e7]


def assert_fits(ended):
    assert ended.returncode == 0, ended.stderr
    for line in ended.stdout.splitlines():
        assert len(line) <= COLUMNS, line


def lines_of(spec):
    return herald("report", solved(spec, method="direct")).stdout.strip().splitlines()


@pytest.mark.slow
@pytest.mark.parametrize("spec", SMALL)
def test_a_small_report_fits_one_screen_but_for_its_drawing(spec):
    text = "\n".join(lines_of(spec))
    before, after = text[: text.index("Circuit: ")], text[text.index("Best found: ") :]
    assert len((before + after).splitlines()) <= SCREEN_LINES


@pytest.mark.slow
@pytest.mark.parametrize("spec", [*SMALL, *WIDE])
def test_the_answer_comes_last(spec):
    last_paragraph = "\n".join(lines_of(spec)).split("\n\n")[-1]
    assert last_paragraph.startswith("Best found: P = ")


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["cz", *WIDE])
def test_every_table_fits(spec):
    path = solved(spec, method="direct")
    assert_fits(herald("report", path, "--full"))
    assert_fits(herald("verify", path, "--full"))
    assert_fits(herald("assess", path, *LAB, "--phase-error", 0.01, "--samples", 2))


@pytest.mark.slow
def test_rankings_and_fronts_fit():
    paths = [solved(spec, method="direct") for spec in ("bell5", "cz", "fusion-one")]
    assert_fits(herald("assess", *paths, *LAB))
    assert_fits(herald("assess", paths[0], *LAB, "--sweep", "transmission=1:0.5:3"))
    assert_fits(herald("report", tuned(paths[0], transmission=0.9, rate=8e7, runs=6), "--full"))
    assert_fits(herald("scan", "bell6", "--max-photons", 4, "--max-modes", 5, "--runs", 20))
    assert_fits(herald("specs"))


def test_what_is_cut_comes_with_a_flag():
    path = solved("bell5", method="direct")
    brief, full = (unwrapped(herald("report", path, *flag).stdout) for flag in ((), ("--full",)))
    assert "--full" in brief
    for part in ("converged", "P of the solutions", "S[out, in]", "crosses", "Fock states"):
        assert part in full
        assert part not in brief

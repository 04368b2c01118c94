import json
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from reference import BELL6
from shell import herald

from pipeline import HeraldError
from pipeline._files.ledger import Findings
from pipeline._files.specs.spec import parse_goal
from pipeline._solvers.modes.solver import ModeSolver
from pipeline._workflows.running.settings import RunSettings
from pipeline._workflows.scanning.priorities import deserves_more, first_round, next_round
from pipeline._workflows.scanning.survey import Bounds, Row, list_rows
from stages import scan as scan_module
from stages.report import report
from stages.run import run
from stages.scan import scan
from stages.verify import verify

BELL = 'target = "|1010> + |0101>"'


@pytest.mark.slow
def test_the_bell_pair(spec_file):
    arguments = ("scan", spec_file(BELL), "--max-photons", 4, "--max-modes", 6)
    result = herald(*arguments, "--json")
    assert "8 rows of 100 runs each" in result.stderr
    rows = json.loads(result.stdout)["results"]
    assert [(row["herald"], row["probability"], row["unbeaten"]) for row in rows[:3]] == [
        ([2], pytest.approx(1 / 9), True),
        ([2, 0], pytest.approx(1 / 9), False),
        ([1, 1], pytest.approx(BELL6), True),
    ]
    assert all(row["probability"] is None for row in rows if row["photons"] <= 3)
    for row in rows[:3]:
        verdict = verify(Path(row["folder"], "decompose.h5"), spec=Path(row["folder"], "spec.toml"))
        assert verdict["solution"]
        assert verdict["probability"] == pytest.approx(row["probability"])

    lines = herald(*arguments, "--max-per-detector", 1).stdout.splitlines()
    assert lines[3].split()[:4] == ["*", "111100", "11", "0.077841900625"]
    assert "none found in 100 runs" in lines[4]


@pytest.mark.slow
def test_a_gate():
    first = scan("ns", max_photons=3, max_modes=3)["results"][0]
    assert (first["input"], first["herald"], first["probability"]) == (
        [1, 0],
        [1, 0],
        pytest.approx(1 / 4),
    )


def test_rows_differ_by_more_than_the_order_of_modes():
    bounds = Bounds(max_photons=3, max_modes=3, max_per_input=2, max_per_detector=None)
    rows = list_rows(parse_goal('target = "|20> + |02>"', ""), bounds)
    assert [row.label for row in rows] == [
        "in-20-herald-none",
        "in-11-herald-none",
        "in-200-herald-0",
        "in-110-herald-0",
        "in-210-herald-1",
        "in-111-herald-1",
    ]


def test_which_rows_deserve_more_runs():
    sure = Row((1, 1, 1), (1,), 3, 3, found=Findings(runs=100, hits=90, probability=0.3))
    rare = Row((2, 1, 0), (1,), 3, 3, found=Findings(runs=100, hits=2, probability=0.1))
    trailing = Row((1, 1, 1, 0), (1, 0), 3, 4, found=Findings(runs=100, hits=90, probability=0.2))
    hopeless = Row((1, 1), (), 2, 2, found=Findings(runs=100))
    rows = [sure, rare, trailing, hopeless]
    assert [deserves_more(row, rows) for row in rows] == [False, True, True, False]


@pytest.mark.slow
def test_a_scan_that_is_cut_short_loses_nothing_and_resumes(spec_file, monkeypatch):
    spec, options = spec_file(BELL), {"max_photons": 4, "max_modes": 6, "runs": 4}
    whole = scan(spec, "scan", **options)
    assert max(row["runs"] for row in whole["results"]) > 4
    assert not scan(spec, "scan", time_limit=0, **options)["complete"]

    run = scan_module.run
    with monkeypatch.context() as patch:  # time runs out as the second round begins
        patch.setattr(
            scan_module,
            "run",
            lambda *a, **k: run(*a, **k | {"time_limit": 0 if k["runs"] > 4 else None}),
        )
        partial = scan(spec, "scan", resume=True, **options)
    first = partial["results"][0]
    assert (partial["complete"], first["runs"]) == (False, 4)
    assert (
        report(Path(first["folder"], "decompose.h5"))["best"]["probability"] == first["probability"]
    )

    with pytest.raises(HeraldError, match="--seed 0, not 1"):
        scan(spec, "scan", resume=True, seed=1, **options)
    assert scan(spec, "scan", resume=True, **options) == whole


@pytest.mark.parametrize(
    ("bounds", "cause"),
    [
        ((1, 6), "no input within"),
        ((40, 40), "limit of 20"),
        ((4, 0), "at least 1"),
        ((20, 40), "more than 5,000"),
    ],
)
def test_bounds_that_cannot_work(bounds, cause):
    with pytest.raises(HeraldError, match=cause):
        scan("bell6", max_photons=bounds[0], max_modes=bounds[1])
    assert not Path("outputs").exists()


@pytest.mark.slow
def test_inputs_are_ranked_by_their_sum(spec_file):
    rows = scan(spec_file(BELL), max_photons=4, max_modes=8, accept="any", correct="phases")[
        "results"
    ]
    assert (rows[0]["input"], rows[0]["herald"]) == ([1, 1, 1, 1, 0, 0, 0, 0], None)
    assert (rows[0]["probability"], rows[0]["patterns"]) == (pytest.approx(1 / 8), 4)
    assert verify(Path(rows[0]["folder"], "decompose.h5"))["probability"] == pytest.approx(1 / 8)


@pytest.mark.slow
def test_the_other_kinds_of_problem():
    first = scan("cz-postselected", max_photons=2, max_modes=6)["results"][0]
    assert (first["herald"], first["probability"]) == ([0, 0], pytest.approx(1 / 9))
    first = scan("bell-measurement", max_photons=2, max_modes=5)["results"][0]
    assert (first["input"], first["probability"]) == ([], pytest.approx(1 / 2))


@pytest.mark.slow
def test_a_rounded_target_does_not_silently_rank_a_worse_row_first(spec_file):
    spec = spec_file('target = "0.064|12> - 0.552|21> + 0.665|03> - 0.499|30>"')
    result = herald("scan", spec, "--max-photons", 3, "--max-modes", 3, "--max-per-input", 2)
    assert all(
        part in " ".join(result.stdout.split())
        for part in ("may rank too low", "rounded digits", "tolerance")
    )


def test_a_scan_of_format_1_is_resumed():
    Path("scan").mkdir()
    shutil.copy(
        Path(__file__).parents[1] / "test_pipeline/files/artifacts/format-1/scan.json", "scan"
    )
    first = scan("noon3", "scan", max_photons=3, max_modes=3, runs=3, resume=True)["results"][0]
    assert first["probability"] == pytest.approx(4 / 9)
    assert not Path(first["folder"]).exists()  # nothing was searched again


def test_a_summed_scan_follows_the_rows_that_promise_most():
    bounds = Bounds(max_photons=7, max_modes=18, max_per_input=1, max_per_detector=1, summed=True)
    rows = list_rows(parse_goal('target = "w(3)"', ""), bounds)
    assert {len(row.herald) - 2 * sum(row.herald) for row in first_round(rows)[:5]} == {1}

    def sizes(last):
        return [(row.photons, row.modes) for row in next_round(rows, last=last)]

    for row in rows:
        row.found = Findings(vanishing=int(row.photons >= 6))
        if row.photons == 7:
            row.found = replace(row.found, probability=min(row.modes, 15) / 1000, hits=2)
    assert sizes(last=False) == [(7, 15), (7, 16), (7, 17), (7, 18), (7, 14), (6, 15)]
    assert sizes(last=True) == []  # four rows have confirmed the best
    for row in rows[-2:]:
        row.found = replace(row.found, probability=0.01)
    for row in rows:
        row.found = replace(row.found, hits=1)
    assert sizes(last=True) == [(7, 15), (7, 16)]


def test_a_sum_is_widened_for_as_long_as_that_pays():
    bounds = Bounds.of_options(
        photons=7, max_photons=None, max_modes=24, max_per_input=1, max_per_detector=1
    )
    rows = list_rows(parse_goal('target = "w(3)"', ""), replace(bounds, summed=True))
    assert {row.photons for row in rows} == {7}
    for last_gain in (15, 19):
        for row in rows:
            row.found = Findings(probability=min(row.modes, last_gain) / 1000, hits=2)
        assert max(row.modes for row in next_round(rows, last=False)) == last_gain + 3


@pytest.mark.slow
def test_the_report_of_a_sum_gives_a_scan_of_its_photons(spec_file):
    spec = spec_file('input = "21"\naccept = "any"\ntarget = "|1>"\nname = "a b"', "a b.toml")
    assert report(run(spec, runs=8))["wider_scan"] is None  # a single pattern
    text = 'input = "1110"\naccept = "any"\ncorrect = "phases"\ntarget = "noon(2)"'
    assert report(run(spec_file(text), runs=40))["wider_scan"] is None  # P is 1

    spec_file('input = "11110"\naccept = "any"\ntarget = "noon(3)"', "a b.toml")
    path = run("a b.toml", runs=20)
    command = report(path)["wider_scan"]
    assert command == "herald scan 'a b.toml' --photons 4 --max-modes 8"
    assert command in herald("report", path).stdout
    ended = herald(*shlex.split(command)[1:], "--runs", 4, "--json")
    assert {row["photons"] for row in json.loads(ended.stdout)["results"]} == {4}


def test_the_photons_are_given_in_one_of_two_ways():
    for options, cause in (
        ({}, "give --max-photons, or --photons"),
        ({"photons": 3, "max_photons": 3}, "only one of them"),
        ({"photons": 0}, "--photons is 0"),
        ({"photons": 2}, "raise --photons"),
    ):
        with pytest.raises(HeraldError, match=cause):
            scan("noon3", max_modes=4, **options)
    scan("noon3", "scan", photons=3, max_modes=3, runs=2)
    with pytest.raises(HeraldError, match="made with --photons 3;"):
        scan("noon3", "scan", max_photons=3, max_modes=3, runs=2, resume=True)


@pytest.mark.slow
def test_a_spec_that_sums_is_scanned_so(spec_file):
    spec = spec_file('target = "noon(2)"\naccept = "any"\nmax_per_detector = 1')
    rows = scan(spec, max_photons=4, max_modes=3, max_per_input=2, runs=4)["results"]
    assert {(row["herald"], row["photons"] < 4) for row in rows} == {(None, True)}
    rows = scan(spec, max_photons=2, max_modes=3, runs=4, accept="one")["results"]
    assert [row["herald"] for row in rows] == [[], [0]]


def test_compiling_is_no_part_of_a_scans_time_limit(monkeypatch):
    events, load, deadline = [], ModeSolver.load_kernels, RunSettings.deadline
    monkeypatch.setattr(ModeSolver, "load_kernels", lambda s, **k: (events.append(1), load(s, **k)))
    monkeypatch.setattr(RunSettings, "deadline", lambda s: events.append(2) or deadline(s))
    scan("noon3", max_photons=3, max_modes=3, time_limit=0)
    assert events == [1, 2]

"""Trees: the known answers with default options, and ten minutes on each open problem."""

import pytest
from measuring import herald

from stages.report import report
from stages.run import run
from stages.verify import verify

HUNT_SECONDS = 600


def state(target, photons, signals, rounds, correct, most):
    counts = "1" * photons + "0" * (signals + sum(rounds) - photons)
    return (
        f'input = "{counts}"\ntarget = "{target}"\naccept = "any"\ncorrect = "{correct}"\n'
        f"max_per_detector = {most}\nfeed_forward = {rounds}\n"
    )


def bell(rounds, most=2):
    return state("bell", 4, 4, rounds, "optics", most)


def fusion(kind, photons, rounds):
    modes = sum(rounds) - (4 if kind == "II" else 2)
    ancilla = "1" * photons + "0" * (modes - photons)
    return f'fusion = "{kind}"\nancilla = "{ancilla}"\nfeed_forward = {rounds}\n'


def gate(table, photons, rounds):
    ancilla = "1" * photons + "0" * (sum(rounds) - photons)
    keys = f'ancilla = "{ancilla}"\naccept = "any"\ncorrect = "phases"\nfeed_forward = {rounds}\n'
    return keys + table


# A spec or a name in the catalogue, the P to reach, and the seconds that two cores may take.
KNOWN = {
    "bell-two-rounds": ("bell-two-rounds", 0.370494, 10),
    "bell-three-rounds": ("bell-three-rounds", 0.448308, 60),
    "bell-2-2": (bell([2, 2]), 0.235924, 60),
    "bell-1-1": (bell([1, 1]), 0.144445, 60),
    "bell-clicks": (bell([4, 4], most=1), 0.316982, 60),
    "bell-phases-two-rounds": ("bell-phases-two-rounds", 0.275630, 60),
    "bell-phases-clicks": (state("bell", 4, 4, [4, 4], "phases", 1), 0.275630, 60),
    "ghz3-two-rounds": ("ghz3-two-rounds", 2 / 27, 120),
    "fusion-one-two-rounds": ("fusion-one-two-rounds", 0.635435, 60),
    "ii-1-2-5": (fusion("II", 1, [2, 5]), 0.607740, 60),
    "ii-2-2-6": (fusion("II", 2, [2, 6]), 65 / 96, 60),
    "ii-2-3-6": (fusion("II", 2, [3, 6]), 131 / 192, 60),
    "i-1-2-3": (fusion("I", 1, [2, 3]), 0.5184, 60),
    "i-2-3-4": (fusion("I", 2, [3, 4]), 271 / 512, 60),
    "fusion-type-one-pair": ("fusion-type-one-pair", 3 / 4, 60),
}
HUNTS = {
    "bell-4": bell([4] * 4),
    "bell-5": bell([4] * 5),
    "ghz3-3": state("ghz(3)", 6, 6, [6] * 3, "phases", 1),
    "ghz3-optics": state("ghz(3)", 6, 6, [6, 6], "optics", 1),
    "ghz4": state("ghz(4)", 8, 8, [8, 8], "phases", 1),
    "w3": state("w(3)", 7, 6, [9, 9], "phases", 1),
    "cz": gate('gate = "cz"\n', 2, [5, 5]),
    "ns": gate('[gate]\n"0" = "|0>"\n"1" = "|1>"\n"2" = "-|2>"\n', 1, [2, 2, 2]),
    "ii-1-two": fusion("II", 1, [6, 6]),
    "ii-1-three": fusion("II", 1, [4, 4, 5]),
    "ii-2-two": fusion("II", 2, [4, 6]),
    "ii-2-three": fusion("II", 2, [2, 2, 6]),
    "i-2": fusion("I", 2, [4, 5]),
    "i-4": fusion("I", 4, [4, 4]),
}


def saved(spec, folder):
    if "=" not in spec:
        return spec
    (folder / "spec.toml").write_text(spec)
    return folder / "spec.toml"


def figures(path):
    result = report(path)
    assert verify(path)["solution"]
    best, one_round = result["optima"][0], result["one_round"]
    close = [o for o in result["optima"] if o["probability"] > best["probability"] - 1e-6]
    return (
        f"P = {result['best']['probability']:.9f} ({best['fraction']}), "
        f"{sum(o['count'] for o in close)} of {len(result['runs'])} runs, "
        f"{len(result['best']['branches'])} branches, one round {one_round['probability']:.6f}"
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", KNOWN)
def test_known_answers(name, seed, tmp_path):
    spec, known, allowed = KNOWN[name]
    seconds, megabytes = herald("run", saved(spec, tmp_path), "-o", tmp_path, "--seed", seed)
    print(f"\n{name}, seed {seed}: {figures(tmp_path)}; {seconds:.0f} s, {megabytes:.0f} MB")
    assert report(tmp_path)["best"]["probability"] > known - 1e-5
    assert seconds <= allowed
    assert megabytes <= 1000


@pytest.mark.parametrize("name", HUNTS)
def test_hunt(name, tmp_path):
    spec = saved(HUNTS[name], tmp_path)
    path = run(spec, tmp_path, runs=100_000, time_limit=HUNT_SECONDS, workers=1)
    print(f"\n{name}: {figures(path)}")

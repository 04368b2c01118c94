"""The docs' own examples."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest
from shell import HERALD

from stages.report import report
from stages.run import run
from stages.verify import verify

ROOT = Path(__file__).parents[2]
TABLE = (ROOT / "docs/specs.md").read_text("utf-8").split("\n\n")[2]
WISHES = dict(re.findall(r"(?m)^\| (.*?) \| `(.*)` \|$", TABLE))


def test_the_whole_table_is_read():
    assert len(WISHES) == TABLE.count("\n") - 1 > 10


@pytest.mark.slow
@pytest.mark.parametrize("wish", WISHES)
def test_each_spec_of_the_table_has_a_scheme(wish, spec_file):
    text = re.sub(r"; (?=\w+ =)", "\n", WISHES[wish]).replace("\\|", "|")
    path = run(spec_file(text), method="direct", runs=2 if "feed_forward" in text else 100)
    verdict = verify(path)
    assert verdict["solution"]
    assert verdict["probability"] == pytest.approx(report(path)["optima"][0]["probability"])


@pytest.mark.slow
def test_the_readmes_own_spec(spec_file):
    text = re.search(r"<<'END'\n(.*?)END", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
    assert report(run(spec_file(text)))["optima"][0]["fraction"] == "1/32"


@pytest.mark.slow
def test_the_tutorials_commands_give_its_output():
    page = (ROOT / "docs/tutorial.md").read_text("utf-8")
    commands = "".join(re.findall(r"```sh\n(.*?)```", page, re.S))
    script = f'herald() {{ {shlex.join(HERALD)} "$@"; }}\n{commands}'
    ended = subprocess.run(["bash", "-ec", script], capture_output=True, text=True, input="")
    assert ended.returncode == 0, ended.stderr
    printed = " ".join((ended.stdout + ended.stderr).split())
    for words in (
        "11110 2 0.111111 = 1/9",
        "Best found: P = 0.0778419006249",
        "give the same clicks with probability 0.0852",
        "7 splitters",
        "P is a root of 81P^3 - 18P^2 + 412P - 32; all entries of S were found",
        "chosen 0.6500 0.01846",
        "they give fidelity 0.65 at 0.01846 heralds a trial",
    ):
        assert words in printed
        assert words in " ".join(page.split())
    assert all(
        Path(name).exists() for name in ("pair.png", "outputs/pair/circuit.tex", "tuned.tex")
    )


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page, file)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]

import resource
from pathlib import Path

import pytest
from shell import assert_refused, herald


def two_gigabytes():
    resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))


def spec(source, pattern, target):
    return f'input = "{source}"\nherald = "{pattern}"\ntarget = "{target}"'


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (spec("1" * 40, "", f"|{'1' * 40}>"), [], ["40 photons in 40 modes", "limit of 20"]),
        (spec("11", "", "(" * 10_000 + "|11>" + ")" * 10_000), [], ["64 deep"]),
        (spec("1" * 14, "", f"|{'1' * 14}>"), [], ["20,058,300 amplitudes"]),
        (spec("1" * 7 + "00", "5", "|11000000>"), ["--method", "fock"], ["6,435 states", "direct"]),
        (spec("11", "", "|11>"), ["--runs", 10**12], ["of disk", "would fit"]),
        (spec("11", "", "|11>"), ["--runs", 0], ["--runs"]),
        (spec("11", "", "|11>"), ["--workers", 0], ["--workers"]),
        (spec("11", "", "|11>"), ["--seed", -1], ["--seed"]),
        (spec("11", "", "|11>"), ["--eps-r", "nan"], ["--eps-r"]),
        ("#" * 2**21, [], ["over the limit of 1.05 MB"]),
        ('[gate]\n"10" = "|01>"', ["--method", "sqp"], ["not gates"]),
    ],
    ids=range(11),
)
def test_refusals_come_before_any_file(text, options, words, spec_file):
    assert_refused(herald("run", spec_file(text), *options, preexec_fn=two_gigabytes), *words)
    assert not Path("outputs").exists()

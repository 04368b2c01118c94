"""The README's first run with no kernel compiled yet, in turns with that of an earlier commit."""

import os
from statistics import median

from measuring import COMMIT, ROOT, earlier_source, herald

TURNS = 3


def test_with_an_empty_cache(tmp_path):
    (tmp_path / "earlier").mkdir()
    homes = {COMMIT: earlier_source(tmp_path / "earlier"), "now": ROOT}
    times = {name: [] for name in homes}
    for turn in range(TURNS):
        for name, home in homes.items():
            scratch = tmp_path / f"{name}-{turn}"
            env = os.environ | {"XDG_CACHE_HOME": str(scratch), "NUMBA_CACHE_DIR": ""}
            seconds, _ = herald("run", "bell6", "--simplify", "-o", scratch, env=env, cwd=home)
            times[name].append(seconds)
    for name, seconds in times.items():
        print(f"\n{name}: " + ", ".join(f"{each:.1f} s" for each in seconds))
    assert median(times["now"]) <= 0.6 * median(times[COMMIT])

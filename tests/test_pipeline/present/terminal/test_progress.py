from pipeline._present.terminal import progress


def test_the_time_left_leaves_compiling_out(monkeypatch, capsys):
    now = 0.0
    monkeypatch.setattr(progress.time, "monotonic", lambda: now)
    with progress.TerminalProgress("stage", verbose=True).following(100, "%") as update:
        for now, done in ((15.0, 1), (18.0, 34)):  # noqa: B007
            update(done, "")
    assert capsys.readouterr().err == "stage: 34 %, 0:00:06 left\n"

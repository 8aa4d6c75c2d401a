"""The front of a finished run always ends up somewhere."""

import os
import pty
import signal
import subprocess
import sys
import termios
from pathlib import Path

import pytest

import epsga

RUN = ["run", "sch", "--epsilon", 0.1, "--seed", 1]


@pytest.fixture
def no_room(monkeypatch):
    """Call it with a test of the files that do not fit on the disk."""
    replace = Path.replace

    def fill(is_full):
        def checked(temporary, target):
            if is_full(Path(target)):
                raise OSError(28, "No space left on device")
            return replace(temporary, target)

        monkeypatch.setattr(Path, "replace", checked)

    return fill


def test_later_outputs_are_tried_when_one_fails(cli, no_room):
    no_room(lambda path: path.suffix == ".json")
    run = cli(*RUN, "--output", "a.json", "--output", "b.json", "--output", "a.csv")
    assert (run.exit_code, os.listdir()) == (1, ["a.csv"])
    assert all(words in run.stderr for words in ("write a.json", "write b.json", "Wrote a.csv"))


def test_a_front_that_cannot_be_written_goes_elsewhere(cli, no_room, tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path_factory.mktemp("spare")))
    no_room(lambda path: path.parent == tmp_path)
    run = cli(*RUN, "--output", "a.csv")
    rescued = run.stderr.partition("so it is in ")[2].splitlines()[0]
    assert (run.exit_code, epsga.load(rescued)) == (1, epsga.solve(epsga.problems.get("sch"), 0.1, seed=1))


def test_with_no_room_anywhere_every_design_is_printed(cli, no_room):
    no_room(lambda path: True)
    run, count = cli(*RUN, "--output", "a.csv"), len(epsga.solve(epsga.problems.get("sch"), 0.1, seed=1))
    assert count > 10
    assert (run.exit_code, len(run.stdout.partition("\n\n")[2].splitlines())) == (1, 1 + count)


@pytest.mark.parametrize("outputs", [["a.json", "a.csv"], []])
def test_a_terminal_that_is_closed_mid_run_loses_nothing(tmp_path, outputs):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 160))
    command = [sys.executable, "-m", "epsga", "run", "fon", "--method", "exhaustive", "--divisions", "2000"]
    command += [f"--output={name}" for name in outputs]
    with subprocess.Popen(command, stderr=theirs, stdout=theirs, cwd=tmp_path) as process:
        os.close(theirs)
        shown = b""
        while b"evaluations" not in shown:
            shown += os.read(ours, 4096)
        os.close(ours)
        process.send_signal(signal.SIGHUP)
    (saved,) = tmp_path.glob("*.json")
    assert (epsga.load(saved).stop_reason, len(os.listdir(tmp_path))) == ("interrupted", len(outputs) or 1)

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from helpers.studies import load_result, run_study
from tests.studies.toys import gated

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

LAUNCH = """
import signal, sys
import helpers.studies
from helpers.__main__ import main
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN
helpers.studies.__path__.append(sys.argv[1])
sys.exit(main(["replicate", "toy-gated", *sys.argv[2:]]))
"""


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)


def calls(folder, number="*"):
    return len(list(folder.glob(f"call-{number}-*")))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def launch(sandbox):
    """Start the real command in a process of its own, writing to ``out``."""
    started = []

    def start(workers, **arguments):
        (sandbox / "studies" / "toy_gated.py").write_text(
            f"from tests.studies.toys import gated\nSTUDY = gated({str(sandbox)!r}, **{arguments})"
        )
        options = ["--workers", str(workers), "--output", sandbox / "out"]
        command = [sys.executable, "-c", LAUNCH, sandbox / "studies", *options]
        with (sandbox / "messages").open("w") as messages:
            started.append(
                subprocess.Popen(command, cwd=Path(__file__).parents[2], stderr=messages)
            )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_a_killed_run_is_guarded_and_resumes(launch, replicate, sandbox):
    study, options = gated(sandbox, replications=200), ("--output", sandbox / "out", "--workers", 2)
    (sandbox / "hold-150").touch()
    process = launch(1, replications=200)
    wait_until(lambda: calls(sandbox, 150))
    for extra in ([], ["--restart"]):
        assert "Another run" in replicate(study, *options, *extra)[2]
    workers = psutil.Process(process.pid).children()
    process.kill()
    assert process.wait() == -signal.SIGKILL
    wait_until(lambda: all(map(has_ended, workers)))
    (sandbox / "hold-150").unlink()
    assert list((sandbox / "out").iterdir()) == []

    assert "differs from this one in its seed" in replicate(study, *options, "--seed", 1)[2]
    assert replicate(study, *options, "--replications", 2)[0] == 0
    status, _, messages = replicate(study, *options)
    assert status == 0
    assert "Resuming" in messages
    assert calls(sandbox, 0) == calls(sandbox, 2) == 1
    assert load_result(study, sandbox / "out").values.equals(run_study(study).values)
    assert list((sandbox / "cache" / "checkpoints").iterdir()) == []


def test_kills_in_the_midst_of_writing_change_no_byte(launch, replicate, sandbox):
    size = {"replications": 600, "pause": 0.002}
    (sandbox / "hold-599").touch()
    for progress in (1, 200, 400):
        process = launch(2, **size)
        wait_until(lambda progress=progress: calls(sandbox, progress))
        process.kill()
        assert process.wait() == -signal.SIGKILL
    (sandbox / "hold-599").unlink()
    for folder in ("out", "unbroken"):
        replicate(gated(sandbox, **size), "--output", sandbox / folder, "--workers", 2)
    for name in ("toy-gated.json.gz", "toy-gated.csv"):
        assert (sandbox / "out" / name).read_bytes() == (sandbox / "unbroken" / name).read_bytes()


def test_ctrl_c_says_how_to_resume(launch, sandbox):
    (sandbox / "hold-3").touch()
    process = launch(1)
    wait_until(lambda: calls(sandbox, 3))
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130
    messages = (sandbox / "messages").read_text()
    assert "The same command resumes" in messages
    assert "Traceback" not in messages


def test_a_dead_worker_is_reported_and_a_restart_starts_over(replicate, sandbox):
    (sandbox / "die-7").touch()
    status, _, messages = replicate(gated(sandbox), "--workers", 1)
    assert status == 1
    assert "A worker died" in messages
    (sandbox / "die-7").unlink()
    assert replicate(gated(sandbox), "--workers", 2, "--restart")[0] == 0
    assert calls(sandbox, 0) == 2

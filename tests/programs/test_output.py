import subprocess

import pytest

from support import BUILD, ENGINES, call, run, same_everywhere

PRINTER = BUILD / "tests/printer"


def test_output_appears_once_and_in_event_order():
    serial = same_everywhere(PRINTER)
    times = [float(line[1:].split()[0]) for line in serial.out.split("\n") if line.startswith("@")]
    assert times == sorted(times)
    assert serial.out.count("@") == serial.summary["results"]["printed"]
    assert serial.out.startswith("created 0\ncreated 1\n") and "no word" in serial.err


def test_files_are_the_same_on_every_engine(tmp_path):
    contents = []
    for number, engine in enumerate(["--serial", *ENGINES]):
        folder = tmp_path / str(number)
        folder.mkdir()
        events = run(engine, PRINTER, "--folder", folder).summary["results"]["printed"]
        contents.append({path.name: path.read_text() for path in folder.iterdir()})
        assert contents[-1] == contents[0]
        assert sum(text.count("\n") for text in contents[-1].values()) == 2 * events


def test_memory_does_not_grow_with_the_output():
    long = run("--threads 2", "sh", "-c", '"$0" --end 50000 >/dev/null', PRINTER).summary
    assert long["committed_events"] * 350 > 2 * long["peak_memory_bytes"]


@pytest.mark.parametrize("engine", ["--serial", "--threads=2"])
def test_a_full_disk_or_a_closed_pipe_ends_the_run_with_an_error(engine):
    for end in ("3", "1e9"):
        with open("/dev/full", "w") as full:
            done = call(PRINTER, engine, "--end", end, capture_output=False, stdout=full, stderr=subprocess.PIPE)
        assert done.returncode == 1 and "No space left" in done.stderr
    done = call("bash", "-c", 'set -o pipefail; "$0" $1 --end 1e9 | head -1', PRINTER, engine)
    assert done.returncode == 1 and "Broken pipe" in done.stderr

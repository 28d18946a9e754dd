"""The first release's models and flags, on today's code. released.json holds what that release's own build gave.

RUBATO_BUILD=ITS_BUILD /usr/bin/python3 test_released.py makes that file again.
"""
import json
import pathlib
import tempfile

import pytest

from support import CC, CXX, ROOT, call, run

RELEASE = "6fda233"
RECORD = pathlib.Path(__file__).with_name("released.json")
# Each one's sources, the driver's flags, and its own.
PROGRAMS = {
    "mm1": ("models/tutorial/mm1.cpp", "", "--arrivals 0.5 --end 2000"),
    "mesh": ("models/tutorial/mesh.cpp", "", "--lps 31 --packets 300 --watch --observe-every 500"),
    "phold": ("models/phold/main.cpp", "", "--lps 100 --end 100 --seed 7"),
    "pcs": ("models/pcs/main.cpp", "", "--lps 16 --end 100"),
    "traffic": ("models/traffic/*.cpp", "", "--lps 40 --end 1"),
    "robots": ("models/robots/main.cpp", "", "--lps 36 --end 100"),
    "purses": ("tests/models/purses.c", "--api rootsim2 --cross-state -lm", "--lps 12 --end 40"),
    "churn3": ("tests/models/churn3.c", "--api rootsim3 -lm", ""),
}
ENGINES = ["--serial --trace /dev/null",
           "--threads 2 --memory-limit 512M --checkpoint incremental --checkpoint-interval 9 --no-groups",
           "--threads 3 --chaos 1 --verify-checkpoints --cache-partition 3:1 --no-balance --no-preemption "
           "--report /dev/null"]


def unpack(folder):
    call("git", "-C", ROOT, "archive", "-o", folder / "release.tar", RELEASE, "models", "tests/models", check=True)
    call("tar", "xf", "release.tar", cwd=folder, check=True)
    return folder


def runs_of(name, folder):
    sources, driver_flags, flags = PROGRAMS[name]
    call(CC if sources.endswith(".c") else CXX, "-O1", *folder.glob(sources), *driver_flags.split(),
         "-o", folder / name, timeout=120, check=True)
    return [run(engine, folder / name, *flags.split()) for engine in ENGINES]


def outcome(done):
    return {"code": done.code, "out": done.out,
            **{key: done.summary[key] for key in ("committed_events", "end_time", "stop_reason", "results")}}


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    if call("git", "-C", ROOT, "cat-file", "-e", RELEASE).returncode != 0:
        pytest.skip("this tree has no history")
    return unpack(tmp_path_factory.mktemp("release"))


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_released_model_gives_its_results_and_every_key_of_its_summary(release, name):
    record = json.loads(RECORD.read_text())
    for done in runs_of(name, release):
        assert outcome(done) == record["outcomes"][name]
        assert set(record["keys"]) <= set(done.summary)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        serial = {name: runs_of(name, unpack(pathlib.Path(scratch)))[0] for name in PROGRAMS}
    outcomes = ",\n".join(f' "{name}": {json.dumps(outcome(done))}' for name, done in serial.items())
    RECORD.write_text(f'{{"keys": {json.dumps(list(serial["mm1"].summary))},\n"outcomes": {{\n{outcomes}}}}}\n')

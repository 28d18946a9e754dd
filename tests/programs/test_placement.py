"""LPs are placed by who talks to whom, and the report says what limits a run."""
import os
import re
import subprocess
import sys

import pytest
from support import BUILD, PHOLD, call, run, same_everywhere

VILLAGES = BUILD / "tests/villages"


@pytest.mark.parametrize("flags", [[], ["--topology"], ["--topology", "--lps", 3]])
def test_placement_changes_no_result(flags):
    same_everywhere(VILLAGES, *flags, rolls_back=False)


@pytest.mark.parametrize("threads", [2, 3, 8])
def test_a_topology_places_the_lps_before_any_event(threads):
    command = (VILLAGES, "--topology", "--end", 2)
    assert run(f"--threads {threads} --protocol optimistic", *command).summary["remote_share"] < 0.05
    assert run(f"--threads {threads} --protocol optimistic --no-balance", *command).summary["remote_share"] > 0.2


def test_measured_traffic_places_the_lps():
    command = (VILLAGES, "--end", 2000, "--work", 400)
    placed = run("--threads 2", *command)
    assert placed.visible() == run("--serial", *command).visible()
    assert placed.summary["partitions"] > 0 and placed.summary["placing_ns"] > 0


@pytest.mark.parametrize("engine", ["--serial", "--threads 2 --protocol optimistic", "--threads 2"])
def test_the_report_names_the_heaviest_lp(engine):
    page = call(VILLAGES, *engine.split(), "--end", 1000, "--mayor-work", 40_000, "--report", "-", check=True).stdout
    assert re.search(r'id="heaviest".*?<title>(LP \d+):', page).group(1) == "LP 7"
    assert "sends that cross workers" in page and 'id="placements"' in page
    shares = re.search(r"(\d+)% in order, (\d+)% optimistic, (\d+)% conservative", page).groups()
    assert sum(map(int, shares)) == pytest.approx(100, abs=2)
    assert engine != "--serial" or shares[0] == "100"


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2 or not os.path.exists("/proc/self/schedstat"),
                    reason="needs two cores, and Linux's count of the time without one")
@pytest.mark.parametrize("first_taken", [0, 1])  # with one core free, the run folds onto that
def test_the_report_blames_other_processes_and_not_the_model(first_taken):
    both = [str(core) for core in sorted(os.sched_getaffinity(0))[:2]]
    cores, taken = ",".join(both), ",".join(both[first_taken:])
    rivals = [subprocess.Popen(["taskset", "-c", taken, sys.executable, "-c", "while True: pass"]) for _ in range(4)]
    try:
        page = call("taskset", "-c", cores, PHOLD, "--threads", 2, "--end", 1000, "--report", "-", check=True).stdout
    finally:
        for rival in rivals:
            rival.kill()
            rival.wait()
    assert "Other processes limit this run" in page

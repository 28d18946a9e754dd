"""LPs are placed by who talks to whom, and the report says what limits a run."""
import os
import re
import subprocess
import sys

import pytest
from support import BUILD, PHOLD, call, decisions, same_everywhere

VILLAGES = BUILD / "tests/villages"


@pytest.mark.parametrize("flags", [[], ["--topology"], ["--topology", "--lps", 3]])
def test_placement_changes_no_result(flags):
    same_everywhere(VILLAGES, *flags, rolls_back=False)


@pytest.mark.parametrize("threads", [2, 3, 8])
def test_a_topology_places_the_lps_before_any_event(threads):
    command = (VILLAGES, "--topology", "--end", 2)
    machine = f"cores={threads},event=400"
    assert decisions(machine, "--protocol optimistic", *command)["remote_share"] < 0.05
    assert decisions(machine, "--protocol optimistic --no-balance", *command)["remote_share"] > 0.2


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_measured_traffic_places_the_lps(seed):
    placed = decisions(f"cores=2,event=400,seed={seed}", "", VILLAGES, "--end", 2000)
    assert placed["partitions"] > 0 and placed["placing_ns"] > 0
    assert placed["remote_share"] < 0.05 and placed["in_order_events"] == 0


def test_a_run_that_is_long_enough_to_be_placed_gives_the_serial_result():
    same_everywhere(VILLAGES, "--end", 2000, "--work", 400, engines=["--threads 2"], rolls_back=False)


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

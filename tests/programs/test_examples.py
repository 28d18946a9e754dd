import math
import os
import re
import shutil

import pytest

from support import BUILD, HAS_MPI, ROOT, call, run, same_everywhere


def test_mm1_gives_one_outcome():
    same_everywhere(BUILD / "models/rubato-mm1", "--end", "2000")


def test_mm1_agrees_with_queueing_theory():
    results = run("", BUILD / "models/rubato-mm1", "--arrivals", "0.5", "--services", "0.8").summary["results"]
    load = 0.5 / 0.8
    assert results["wait"]["mean"] == pytest.approx(load / (0.8 - 0.5), rel=0.03)
    assert results["length"]["mean"] == pytest.approx(load / (1 - load), rel=0.03)


def test_the_mesh_gives_one_outcome_and_ends_by_vote():
    serial = same_everywhere(BUILD / "models/rubato-mesh", "--lps", "31", "--packets", "300", "--watch")
    assert serial.summary["stop_reason"] == "all_done"
    assert serial.summary["results"]["packets"] >= 31 * 300


def test_the_workshop_gives_one_outcome_and_its_repairs_take_their_share_of_the_time():
    results = same_everywhere(BUILD / "models/rubato-workshop", "--lps", 16, "--end", 5000).summary["results"]
    mean_work, mean_time_between_faults = (1 + 2 + 4) / 3, 100 * math.gamma(1.5)
    assert results["work_time"]["mean"] == pytest.approx(mean_work / (1 - 5 / mean_time_between_faults), rel=0.01)


def test_the_supply_network_gives_one_outcome_and_with_idle_packers_the_time_of_the_way_and_the_packing(tmp_path):
    supply = BUILD / "models/rubato-supply"
    same_everywhere(supply, "--roads", ROOT / "models/tutorial/roads.csv", "--end", 1000)
    (tmp_path / "roads.csv").write_text("shop,depot,hours\nA,D,1\n")
    results = run("", supply, "--roads", tmp_path / "roads.csv", "--end", 1e6).summary["results"]
    assert results["lead_time"]["mean"] == pytest.approx(1 + (1 + 2 + 6) / 3 + 1, rel=0.01)
    assert results["late"] / results["lead_time"]["count"] == pytest.approx((6 - 4) ** 2 / (5 * 4), rel=0.03)


@pytest.mark.skipif(not HAS_MPI, reason="built without MPI")
def test_the_tutorials_commands_work_as_they_stand(tmp_path):
    folder = shutil.copytree(ROOT / "models/tutorial", tmp_path / "tutorial")
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S)
    printed = {command: call("sh", "-c", command, cwd=folder, env={"PATH": f"{BUILD}/src/cc:{os.environ['PATH']}"},
                             check=True).stdout for block in blocks for command in block.splitlines()}
    assert printed["./mm1 --arrivals 0.5"] == printed["./mm1 --arrivals 0.5 --serial"] != ""
    assert printed["./supply --resume run.save"] == printed["./supply --end 3e6 --report run.html"] != ""
    assert "Ashford" in (folder / "shops.csv").read_text() and "<svg" in (folder / "study.html").read_text()


def test_the_manuals_cpp_is_taken_from_code_that_is_compiled():
    def lines(text):
        return [line.strip() for line in text.splitlines() if line.strip()]
    compiled = {line for path in (ROOT / "models/tutorial").iterdir() for line in lines(path.read_text())}
    for page in ("README.md", "docs/tutorial.md", "docs/processes.md", "docs/experiments.md"):
        blocks = re.findall(r"```cpp\n(.*?)```", (ROOT / page).read_text(), re.S)
        assert blocks
        assert [line for block in blocks for line in lines(block) if line not in compiled | {"..."}] == []

"""Traffic, and the robots."""
import math
import os

import pytest

from support import BUILD, call, run, same_everywhere, same_on_ranks

TRAFFIC = BUILD / "models/rubato-traffic"
ROBOTS = BUILD / "models/rubato-robots"
ROAD = "[INTERSECTIONS]\nforlì, 60, 1\nend, -1, 1\n\n[ROUTES]\nA, forlì, B, 60\nB, A, end, 40\n"


def on_file(folder, content, *flags):
    (folder / "net.txt").write_bytes(content)
    return run("", TRAFFIC, "--network", folder / "net.txt", *flags)


@pytest.mark.parametrize("lps", [7, 200])
def test_traffic_gives_one_outcome(lps):
    results = same_everywhere(TRAFFIC, "--lps", lps, "--end", 0.6, "--rush", 3, "--capacity", 10,
                              "--accident-rate", 0.002).summary["results"]
    assert min(results["trips"], results["jams"], results["accidents"]) > 0
    assert len([name for name in results if name.startswith("worst_")]) == 15


def test_every_car_that_enters_leaves_in_the_end():
    summary = run("", TRAFFIC, "--lps", 100, "--last-entry", 2, "--end", "inf", "--accident-rate", 0.01).summary
    assert summary["stop_reason"] == "no_events" and summary["results"]["accidents"] > 0
    assert summary["results"]["trips"] == summary["results"]["cars_entered"] > 1000


def test_on_an_empty_road_travel_time_follows_the_speeds(tmp_path):
    flags = ("--lps", 12, "--end", 300, "--capacity", 1e9, "--accident-rate", 0)
    results = on_file(tmp_path, ROAD.encode(), *flags).summary["results"]
    weights = {speed: math.exp(-((speed - 110) / 20) ** 2 / 2) for speed in range(22, 220)}
    hours_per_km = sum(weight / speed for speed, weight in weights.items()) / sum(weights.values())
    assert results["trip_hours"]["mean"] == pytest.approx(100 * hours_per_km, rel=0.003)
    assert results["cars_entered"] == pytest.approx(300 * 60, rel=0.03)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "latin-1"])
def test_the_encoding_makes_no_difference(tmp_path, encoding):
    text = ROAD.replace("B", "Cantù").replace("\n", "\r\n")
    assert on_file(tmp_path, text.encode(encoding), "--lps", 9).visible() == on_file(
        tmp_path, text.encode(), "--lps", 9).visible()


@pytest.mark.parametrize("old, new, line, word", [
    ("A, end", "A, nowhere", 7, "nowhere"), ("end, -1", "Forlì, -1", 3, "Forlì"), ("40", "-40", 7, "-40"),
    ("60, 1", "60, 1.5", 2, "1.5"), ("A, end, 40", "A, end", 7, "B"), ("40", "nan", 7, "nan"), ("40", "-1", 7, "-1"),
    ("[ROUTES]", "[ROADS]", 5, "[ROADS]"), ("60, 1", "60, 0,5", 2, "5")])
def test_a_mistake_is_named_with_its_file_line_and_word(tmp_path, old, new, line, word):
    done = on_file(tmp_path, ROAD.replace(old, new).encode())
    assert done.code == 2 and f"net.txt, line {line}: '{word}'" in done.err


def test_an_empty_missing_or_endless_file_is_refused(tmp_path):
    assert "net.txt is empty" in on_file(tmp_path, b"").err
    for path, word in (tmp_path / "none", "No such file"), ("/dev/zero", "not text"), (tmp_path, "directory"):
        done = call(TRAFFIC, "--network", path)
        assert done.returncode == 2 and word in done.stderr


@pytest.mark.parametrize("version", [[], ["--messages"]])
def test_robots_meet_and_finish_their_surveys(version):
    results = same_everywhere(ROBOTS, "--lps", 70, "--end", 120, *version).summary["results"]
    assert results["meetings"] > 0 and results["surveys_completed"]["mean"] >= 1


@pytest.mark.skipif(os.environ.get("RUBATO_HAS_MPI") == "false", reason="built without MPI")
def test_robots_meet_across_ranks():
    assert all(done.summary["rank_loans"] > 0 for done in same_on_ranks(ROBOTS, "--lps", 70, "--end", 50))

"""The report, the trace and replications."""
import csv
import html
import json
import os
import re
import signal
import statistics
import subprocess
import time

import pytest

from support import BUILD, PHOLD, call, compile_case, run, seen_in_browser

NAMED = BUILD / "tests/named"
SCRIPT = '</script><script>alert("x")</script>'
# With fixed costs a simulated run repeats, and so do the choices that it makes by the clock.
FIXED_MACHINE = {"RUBATO_MACHINE": "cores=2,event=300"}


def rows(page):
    return {html.unescape(name): html.unescape(value) for name, value in re.findall("<th>(.*?)</th><td>(.*?)<", page)}


def last_value(page, chart):
    return float(re.search(f'id="{chart}".*?data-last="(.*?)"', page).group(1))


def test_the_report_opens_in_a_browser_and_agrees_with_the_summary(tmp_path):
    path = tmp_path / "report.html"
    summary = run(f"--threads 2 --chaos 1 --report {path}", NAMED).summary
    page = seen_in_browser(path)
    shown = rows(page)
    for key in ("committed_events", "executed_events", "digest", "threads"):
        assert shown[key.replace("_", " ")] == str(summary[key])
    assert shown[SCRIPT] == str(summary["results"][SCRIPT])
    assert (last_value(page, "gvt"), last_value(page, "migrations")) == (summary["end_time"], summary["migrations"])
    assert page.count("<svg") == 14


@pytest.mark.parametrize("engine", ["--serial", "--threads 2 --no-balance"])
@pytest.mark.parametrize("ring, parallelism", [(64, 1), (8, 8)])
def test_the_models_parallelism_is_its_number_of_tokens(engine, ring, parallelism):
    page = call(NAMED, *engine.split(), "--ring", ring, "--steady", "--end", 1e5, "--report", "-", check=True).stdout
    assert float(rows(page)["model's parallelism"]) == pytest.approx(parallelism, rel=0.02)


def test_the_report_names_the_lp_that_causes_rollbacks():
    page = call(BUILD / "tests/faults", "--kind", "abort", "--wait", "--threads", 2, "--report", "-").stdout
    assert re.findall(r"<title>(LP \d+): 1<", page) == ["LP 0"]


def test_both_files_stay_small_for_a_large_or_long_run(tmp_path):
    for flags in (["--lps", 1_000_000, "--end", 3], ["--lps", 64, "--remote", 1, "--end", 50000, "--no-balance"]):
        call(PHOLD, *flags, "--threads", 2, "--report", tmp_path / "r", "--trace", tmp_path / "t", check=True)
        assert (tmp_path / "r").stat().st_size < 300e3 and (tmp_path / "t").stat().st_size < 12e6
    names = {event["name"] for event in json.loads((tmp_path / "t").read_text())["traceEvents"]}
    assert names >= {"events", "rollback", "GVT: cut", "GVT: reported", "GVT"}


@pytest.mark.parametrize("ranks", [1, 2])
def test_both_files_are_written_after_ctrl_c(tmp_path, ranks):
    if ranks > 1 and os.environ.get("RUBATO_HAS_MPI") == "false":
        pytest.skip("built without MPI")
    # Once mpiexec has passed a signal on, it may lose its ranks' exit codes, so a shell notes each.
    noting = ["sh", "-c", f'trap : INT; "$0" "$@"; echo $? >>"{tmp_path}/codes"']
    launcher = ["mpiexec", "-n", "2", *noting] if ranks > 1 else []
    with open(tmp_path / "out", "w") as out, subprocess.Popen(
            [*launcher, BUILD / "tests/printer", "--end", "1e9", "--report", tmp_path / "r", "--trace", tmp_path / "t"],
            stdout=out, stderr=out) as process:
        while (tmp_path / "out").stat().st_size < 100_000 and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        code = process.wait(timeout=30)
    assert ((tmp_path / "codes").read_text().split() if launcher else [str(code)]) == ["130"] * ranks
    assert "interrupted" in (tmp_path / "r").read_text()
    assert len({event["pid"] for event in json.loads((tmp_path / "t").read_text())["traceEvents"]}) == ranks


@pytest.mark.parametrize("flag", ["--report", "--trace"])
def test_a_path_that_cannot_be_written_is_refused_before_the_run(flag, tmp_path):
    done = call(PHOLD, "--end", "1e9", flag, tmp_path / "no/such")
    assert done.returncode == 2 and flag in done.stderr


def test_replications_are_the_runs_of_consecutive_seeds():
    legs = [run("", NAMED, "--seed", seed).summary["results"]["leg"]["mean"] for seed in range(7, 12)]
    text = call(NAMED, "--seed", 7, "--replications", 5, "--summary", "-", check=True).stdout
    leg = json.loads(text[text.index("{"):])["results"]["leg"]
    assert leg["mean"] == pytest.approx(statistics.mean(legs), rel=1e-12)
    assert leg["high"] - leg["mean"] == pytest.approx(2.776445 * statistics.stdev(legs) / 5 ** 0.5, rel=1e-5)


@pytest.mark.parametrize("form", ["table", "json", "csv"])
def test_replications_print_the_same_on_any_number_of_threads(form):
    command = (NAMED, "--replications", 9, "--replications-as", form, "--threads")
    printed = {call(*command, threads, env={"RUBATO_FENCE": fence}, check=True).stdout
               for threads in (1, 2, 8) for fence in ("auto", "pages")}
    assert len(printed) == 1
    lines = printed.pop().splitlines()
    assert all(line.startswith("first leg") for line in lines[:9])
    if form == "csv":
        assert {row["result"] for row in csv.DictReader(lines[9:])} >= {SCRIPT, "'=1+1", "leg"}
    if form == "json":
        assert {SCRIPT, "=1+1"} <= set(json.loads("".join(lines[9:]))["results"])


@pytest.mark.parametrize("study", [("--replications", 3), ("--sweep", "ring=4,8")])
def test_the_file_of_estimates_is_the_printed_csv_without_the_models_output(tmp_path, study):
    text = call(NAMED, *study, "--replications-as", "csv", "--estimates", tmp_path / "e.csv", check=True).stdout
    written = (tmp_path / "e.csv").read_text()
    assert "first leg" in text and "first leg" not in written and text.endswith(written)
    assert {row["result"] for row in csv.DictReader(written.splitlines())} >= {SCRIPT, "leg"}


def test_a_file_of_estimates_needs_a_study(tmp_path):
    done = call(NAMED, "--estimates", tmp_path / "e.csv")
    assert done.returncode == 2 and "--estimates needs --replications or --sweep" in done.stderr


def test_a_replication_that_fails_names_its_seed():
    done = call(BUILD / "tests/faults", "--kind", "abort", "--no-setup", "--replications", 4, "--seed", 6)
    assert (done.returncode, done.stdout) == (1, "prepared 0\nusing 0, ready 0\n") and "--seed 6" in done.stderr


def test_the_report_blames_a_global_that_keeps_the_run_in_order(tmp_path):
    path = tmp_path / "report.html"
    run(f"--threads 2 --report {path}", compile_case(tmp_path, "global_counter.cpp"), "--end", 20000)
    assert "Changes to shared memory, or system calls, limit this run" in path.read_text()


@pytest.mark.parametrize("flags, words", [
    ("--lookahead 0 --end 1000", "have no floor"), ("--lps 40000 --end 10", "too short for a survey"),
    ("--remote 1 --end 1000", "found no better way")])
def test_the_report_says_why_a_run_has_no_windows_or_no_new_placement(flags, words):
    page = call(PHOLD, *flags.split(), "--threads", 2, "--report", "-", env=FIXED_MACHINE, check=True).stdout
    reasons = re.search('id="reasons">(.*?)<', page).group(1)
    assert words in reasons and ("safe windows" in reasons) == ("floor" in words)

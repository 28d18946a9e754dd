import json
import os
import pty
import resource
import signal
import subprocess
import time

import pytest

from support import BUILD, OUTCOME, PHOLD, call, compile_case, run


@pytest.mark.parametrize("flags", [
    "--lps 0", "--lps -4", "--lps 4000000000", "--lps 99999999999999999999", "--lps 1.5", "--threads 1000000",
    "--threads 0", "--end nan", "--end -1", "--memory-limit lots", "--memory-limit 1K", "--thraeds 2", "--end",
    "--summary /no/such/folder/s.json", "--summary .", "--cache-partition 0:0", "--cache-partition 3",
    "--observe-every 0", "--checkpoint-interval 0", "--remote 2"])
def test_bad_flags_exit_2_and_are_named(flags):
    done = call(PHOLD, "--end", "1e12", *flags.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert flags.split()[0] in done.stderr


def test_the_command_line_overrides_the_variable_which_overrides_the_code():
    def summary(*flags):
        return json.loads(call(PHOLD, "--summary", "-", *flags, env={"RUBATO_OPTIONS": "--end 3 --serial"}).stdout)
    assert (summary()["end_time"], summary()["engine"]) == (3, "serial")
    assert [summary("--end", "4", "--threads", "3")[key] for key in ("end_time", "threads")] == [4, 3]
    assert "RUBATO_OPTIONS" in call(PHOLD, env={"RUBATO_OPTIONS": "--end x"}).stderr


def test_a_run_says_why_it_stopped_unless_quiet():
    assert "the end time was reached" in call(PHOLD, "--end", "3").stderr
    assert call(PHOLD, "--end", "3", "--quiet").stderr == ""
    assert "--lookahead" in call(PHOLD, "--help", check=True).stdout


def test_the_summary_has_its_keys_and_says_where_workers_ran():
    cpu = min(os.sched_getaffinity(0))
    summary = json.loads(call("taskset", "-c", cpu, PHOLD, "--end", "3", "--summary", "-").stdout)
    assert {*OUTCOME, "executed_events", "ranks", "wall_seconds", "peak_memory_bytes", "format_version"} <= {*summary}
    assert (summary["threads"], summary["workers"][0]["cpu"]) == (1, cpu)


@pytest.mark.parametrize("path", ["/dev/stdout", "/dev/stderr", "/dev/fd/1", "/proc/self/fd/2"])
def test_a_file_named_by_its_descriptor_keeps_what_it_has(tmp_path, path):
    call("sh", "-c", f"(echo before; {PHOLD} --end 3 --summary {path}; echo after) >log 2>&1", cwd=tmp_path, check=True)
    before, brace, rest = (tmp_path / "log").read_text().partition("{")
    summary, end = json.JSONDecoder().raw_decode(brace + rest)
    assert before.startswith("before\n") and summary["end_time"] == 3 and "the end time was reached" in rest[end:]


@pytest.mark.parametrize("words, kept", [("/dev/fd/3 3>>s", "x" * 9999), ("/dev/fd/3 3<>s", ""),
                                         ("/proc/self/fd/3/s 3<.", "")], ids=["appended", "replaced", "folder"])
def test_another_descriptors_file_is_replaced_unless_it_is_appended_to(tmp_path, words, kept):
    (tmp_path / "s").write_text("x" * 9999)
    call("sh", "-c", f"{PHOLD} --end 3 --summary {words}", cwd=tmp_path, check=True)
    text = (tmp_path / "s").read_text()
    assert text.startswith(kept) and json.loads(text[len(kept):])["end_time"] == 3


@pytest.mark.parametrize("flags", ["--summary run --report ./run", "--save run --summary link",
                                   "--save run --table folder/../run"])
def test_one_file_is_not_written_twice_under_two_names(tmp_path, flags):
    (tmp_path / "folder").mkdir()
    (tmp_path / "link").symlink_to("run")
    (tmp_path / "run").write_text("earlier")
    done = call(PHOLD, "--end", 3, *flags.split(), cwd=tmp_path)
    assert (done.returncode, (tmp_path / "run").read_text()) == (2, "earlier")


def test_a_failed_run_keeps_an_earlier_summary_whole_but_not_under_its_name(tmp_path):
    (tmp_path / "s.json").write_text("earlier")
    done = call(BUILD / "tests/faults", "--kind", "abort", "--no-setup", "--summary", tmp_path / "s.json")
    assert done.returncode == 1
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("s.json.stale", "earlier")]
    call(PHOLD, "--end", 1, "--summary", tmp_path / "s.json", check=True)
    assert [path.name for path in tmp_path.iterdir()] == ["s.json"]


@pytest.mark.parametrize("engine", ["--serial", "--threads=2"])
def test_a_terminal_shows_progress_and_ctrl_c_gives_the_results_so_far(engine, tmp_path):
    ours, theirs = pty.openpty()
    command = [PHOLD, engine, "--end", "1e7", "--summary", tmp_path / "s.json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, text=True) as process:
        shown, deadline = b"", time.time() + 30
        while b"left" not in shown and time.time() < deadline:
            shown += os.read(ours, 1000)
        process.send_signal(signal.SIGINT)
        assert "hops" in process.communicate(timeout=30)[0]
    assert process.returncode == 130
    assert all(word in shown for word in (b"GVT", b"% done", b"events/s", b"efficiency"))
    summary = json.loads((tmp_path / "s.json").read_text())
    assert summary["stop_reason"] == "interrupted"
    assert summary["digest"] == run("--serial", PHOLD, "--end", repr(summary["end_time"])).summary["digest"]


def test_it_runs_under_a_4_gb_address_space_and_where_it_cannot_bind():
    expected = call(PHOLD, "--end", "50", "--serial").stdout
    limited = call(PHOLD, "--end", "50", "--threads", "8",
                   preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30)))
    assert limited.stdout == expected
    opteron = {"HWLOC_SYNTHETIC": "pack:4 numa:2 l3:1 core:4 pu:1"}
    assert call(PHOLD, "--end", "50", "--threads", "12", "--cache-partition", "3:1", env=opteron).stdout == expected


def test_many_results_reach_every_file(tmp_path):
    program = compile_case(tmp_path, "summary_quadratic.cpp")
    done = run(f"--lps 200000 --report {tmp_path}/r.html", program)
    assert len(done.summary["results"]) == 200000
    table = call(program, "--lps", 200000, "--replications", 2, "--replications-as", "csv", check=True).stdout
    assert table.count("\n") > 200000

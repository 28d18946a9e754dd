"""Signals, time limits and a clock that stands still."""
import json
import os
import pathlib
import signal
import subprocess

import pytest

from support import HAS_MPI, PHOLD, ROOT, await_condition, call, compile_case, handles, run, running

ENGINES = ["--serial", "--threads 1", "--threads 2 --protocol optimistic", "--threads 3 --protocol conservative",
           "--threads 8 --chaos 1"]


def stopped_as_if_it_had_ended(summary, reason):
    assert summary["stop_reason"] == reason
    assert summary["digest"] == run("--serial", PHOLD, "--end", repr(summary["end_time"])).summary["digest"]


@pytest.mark.parametrize("number, engine", zip([signal.SIGTERM, signal.SIGHUP, signal.SIGXCPU] * 2, ENGINES))
def test_a_batch_systems_signals_end_a_run_as_ctrl_c_does(tmp_path, number, engine):
    with running("env", "--default-signal", PHOLD, "--end", 1e9, "--no-bind", *engine.split(), "--summary",
                 tmp_path / "s.json") as process:
        process.send_signal(number)
        assert process.wait(timeout=30) == 128 + number
    stopped_as_if_it_had_ended(json.loads((tmp_path / "s.json").read_text()), "interrupted")


def test_nohup_is_heeded_and_sigusr1_does_no_harm():
    with running("nohup", PHOLD, "--end", 1e9, "--no-bind", stdin=subprocess.DEVNULL) as process:
        for number in (signal.SIGHUP, signal.SIGUSR1, signal.SIGTERM):
            process.send_signal(number)
        assert process.wait(timeout=30) == 143


@pytest.mark.skipif(not HAS_MPI, reason="built without MPI")
def test_sigterm_on_one_rank_stops_and_saves_them_all(tmp_path):
    script = f'echo $$ >"{tmp_path}/pid$PMI_RANK"; exec {PHOLD} --end 1e9 --threads 1 --save {tmp_path}/image'
    with subprocess.Popen(["mpiexec", "-n", "2", "sh", "-c", script], stdout=subprocess.DEVNULL) as job:
        try:
            await_condition(lambda: (tmp_path / "pid1").exists() and (tmp_path / "pid1").read_text())
            rank = int((tmp_path / "pid1").read_text())
            await_condition(lambda: handles(rank, signal.SIGURG))
            os.kill(rank, signal.SIGTERM)
            assert job.wait(timeout=30) == 143
        finally:
            job.kill()
    end = json.loads((tmp_path / "image").read_bytes().split(b"\n")[1])["time"] + 20
    assert run(f"--resume {tmp_path}/image --end {end}", PHOLD).visible() == run(f"--end {end}", PHOLD).visible()


@pytest.mark.parametrize("launcher, engine", [("", engine) for engine in ENGINES]
                         + [("mpiexec -n 2", "--threads 1")] * HAS_MPI)
def test_a_time_limit_ends_a_run_well(launcher, engine):
    done = run(f"{engine} --time-limit 600ms", *launcher.split(), PHOLD, "--end", 1e9)
    assert done.code == 0
    stopped_as_if_it_had_ended(done.summary, "time_limit")


def test_a_time_limit_ends_replications_and_a_bad_one_is_refused():
    done = run("--time-limit 1s --replications 1000000", PHOLD, "--lps", 16, "--end", 10)
    assert done.code == 0 and 0 < done.summary["replications"] < 1000000
    refused = call(PHOLD, "--time-limit", "30")
    assert refused.returncode == 2 and "such as 90s" in refused.stderr


@pytest.mark.parametrize("engine", ENGINES[:3])
def test_a_stop_waits_for_few_slow_events(tmp_path, engine):
    done = run(engine, compile_case(tmp_path, "slow_stop.c", "--api", "rootsim3"))
    assert int(done.out.split()[0]) <= 3


def test_workers_leave_the_hosts_blocked_signals_blocked(tmp_path):
    with running(compile_case(tmp_path, "blocked_signal.cpp"), stdout=subprocess.PIPE,
                 env=os.environ | {"RUBATO_OPTIONS": "--threads 3 --no-bind"}) as process:
        await_condition(lambda: len(list(pathlib.Path(f"/proc/{process.pid}/task").iterdir())) == 5)
        process.terminate()
        assert (process.communicate(timeout=30)[0], process.returncode) == ("stopped cleanly\n", 0)


def test_a_clock_that_stands_still_is_named_and_ctrl_c_still_works(tmp_path):
    program = compile_case(tmp_path, "frozen_clock.cpp")
    for engine in ENGINES:
        with running(program, *engine.split(), "--no-bind", "--summary", tmp_path / "s.json") as process:
            assert "stands still at time 100000000: events of LP 0, LP 1, LP 2, LP 3 " in process.stderr.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=30) == 130
        summary = json.loads((tmp_path / "s.json").read_text())
        assert (summary["stop_reason"], summary["end_time"]) == ("interrupted", 1e8)


def test_the_manuals_slurm_job_requeues_itself_until_the_run_has_ended(tmp_path):
    job = "#!/bin/sh" + (ROOT / "docs/long-runs.md").read_text().partition("#!/bin/sh")[2].partition("```")[0]
    stand_ins = {"job": job.replace("11:55:00", "200ms").replace("1e9", "20000"),
                 "srun": '#!/bin/sh\nshift\nexec "$@"', "scontrol": '#!/bin/sh\necho "$@" >requeued'}
    for name, text in stand_ins.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    (tmp_path / "model").symlink_to(PHOLD)
    for legs in range(1, 1000):
        call("./job", env={"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_ID": "7"}, cwd=tmp_path, check=True)
        if not (tmp_path / "requeued").exists():
            break
        assert (tmp_path / "requeued").read_text() == "requeue 7\n"
        (tmp_path / "requeued").unlink()
    assert legs > 1
    whole = run("--serial", PHOLD, "--end", 20000).summary
    assert json.loads((tmp_path / "run.json").read_text())["fingerprint"] == whole["fingerprint"]


@pytest.mark.parametrize("launcher", [""] + ["mpiexec -n 2"] * HAS_MPI)
def test_legs_get_further_even_if_their_time_is_up_before_they_have_loaded(tmp_path, launcher):
    last = run(f"--save {tmp_path}/run", PHOLD, "--end", 10).summary
    for _ in range(5):
        leg = run(f"--resume {tmp_path}/run --save {tmp_path}/run --time-limit 1ms", *launcher.split(), PHOLD,
                  "--end", "1e9").summary
        assert leg["stop_reason"] == "time_limit" and leg["committed_events"] > last["committed_events"]
        last = leg


def test_legs_leave_nothing_behind_in_the_file(tmp_path):
    run(f"--serial --save {tmp_path}/run", PHOLD, "--lps", 1, "--end", 1)
    first = (tmp_path / "run").stat().st_size
    for end in range(2, 22):
        run(f"--serial --resume {tmp_path}/run --save {tmp_path}/run", PHOLD, "--end", end)
    assert (tmp_path / "run").stat().st_size < 1.2 * first

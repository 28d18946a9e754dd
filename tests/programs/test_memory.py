import pytest

from support import BUILD, CXX, HAS_MPI, PHOLD, ROOT, compile_case, compile_model, run

HUNGRY = BUILD / "tests/hungry"


def test_a_racing_lp_stays_within_the_limit():
    limited = run("--threads 2 --memory-limit 128M", HUNGRY)
    assert limited.visible() == run("--serial", HUNGRY).visible()
    assert limited.summary["peak_memory_bytes"] < 160 << 20


def test_a_state_that_fits_the_limit_but_whose_checkpoints_do_not_still_runs():
    flags = ("--kept", "360", "--end", "500")
    limited = run("--threads 2 --memory-limit 128M", HUNGRY, *flags)
    assert limited.visible() == run("--serial", HUNGRY, *flags).visible()
    assert limited.summary["peak_memory_bytes"] < 160 << 20


def test_a_state_that_cannot_fit_names_the_limit_and_the_largest_lps():
    for engine in ("--serial", "--threads 2"):
        failed = run(engine + " --memory-limit 64M", HUNGRY, "--kept", "100000")
        assert failed.code == 1
        assert "limit is 64M" in failed.err and "largest LPs are LP 1 (" in failed.err


def test_a_million_small_lps_are_dense():
    assert run("--threads 2", PHOLD, "--lps", 1 << 20, "--end", "1").summary["peak_memory_bytes"] < 400e6


def fits_on_any_threads(megabytes, *command):
    """The whole process stays near the limit; or near the serial run, if its parameters take that beyond."""
    serial = run(f"--serial --memory-limit {megabytes}M", *command)
    assert serial.code == 0
    for engine in ("--threads 2", "--threads 3 --protocol optimistic", "--threads 8 --protocol conservative",
                   "--threads 8 --chaos 1"):
        limited = run(f"{engine} --memory-limit {megabytes}M", *command)
        assert limited.visible() == serial.visible(), engine
        bound = 1.1 * max(megabytes << 20, serial.summary["peak_memory_bytes"])
        # --chaos starts more threads than the limit allows, and each takes a huge page for its LPs.
        assert limited.summary["peak_memory_bytes"] < bound + (6 * 2 << 20) * ("chaos" in engine), engine


def test_a_burst_that_fits_serially_fits_on_any_threads(tmp_path):
    fits_on_any_threads(180, compile_case(tmp_path, "oom_with_threads.cpp"))


def test_bursts_of_large_payloads_fit_on_any_threads(tmp_path):
    fits_on_any_threads(120, compile_model(tmp_path, ROOT / "bench/field/rumour.c", "-w", "--api", "rootsim3"))


def test_many_lps_that_nearly_fill_the_limit_fit_on_any_threads(tmp_path):
    fits_on_any_threads(90, compile_model(tmp_path, ROOT / "bench/field/epidemic.cpp", "-w", driver=CXX), "--end", 40)


@pytest.mark.parametrize("limit, launcher, flags", [("-d 4400000", "", "--lps 500 --threads 2")]
                         + [("-v 2000000", "mpiexec -n 2", "--lps 1600 --threads 1")] * HAS_MPI)
def test_a_limit_on_each_process_is_all_the_models(tmp_path, limit, launcher, flags):
    done = run("", "sh", "-c", f"ulimit {limit}; {launcher} {compile_case(tmp_path, 'memory_share.cpp')} {flags}")
    assert done.code == 0, done.err

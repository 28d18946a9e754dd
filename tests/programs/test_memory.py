from support import BUILD, PHOLD, run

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

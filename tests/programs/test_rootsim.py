import pytest

from support import (CASES, CC, CXX, ENGINES, MODELS, ROOT, SHAPES, call, compile_case, compile_model, run,
                     same_everywhere, same_on_ranks)


@pytest.fixture(scope="module")
def version2(tmp_path_factory):
    return compile_model(tmp_path_factory.mktemp("v2"), MODELS / "churn2.c", "--api", "rootsim2")


@pytest.fixture(scope="module", params=["rootsim3", "rootsim3-beta"])
def version3(request, tmp_path_factory):
    return compile_model(tmp_path_factory.mktemp(request.param), MODELS / "churn3.c", "--api", request.param)


@pytest.fixture(scope="module")
def yardstick(tmp_path_factory):
    return compile_model(tmp_path_factory.mktemp("phold"), ROOT / "bench/yardsticks/phold.c", "--api", "rootsim3")


@pytest.mark.parametrize("settings, line", [
    ("LPS=1024 END=5000", "events 5120529 sum 50268d38cd339ce9"),
    ("LPS=131072 POP=8 END=3", "events 3043344 sum ebd8cac797e986d0"),
    ("LPS=64 REMOTE=1 LOOK=0 END=20000", "events 1280437 sum 6db7349106c112c4"),
    ("LPS=1024 SPIN=2000 END=500", "events 511873 sum 1bf598a91d0d2701"),
    ("LPS=256 STATE=60000 END=10000", "events 2559917 sum 9c44799f8756845")])
def test_the_yardsticks_print_the_floors_lines(yardstick, settings, line):
    for threads in "0123":
        env = {"THREADS": threads, "BIND": "0", **dict(pair.split("=") for pair in settings.split())}
        assert call(yardstick, env=env).stdout == line + "\n"


def test_version_2_prints_the_same_bytes_everywhere(version2):
    serial = same_everywhere(version2, "--lp", "9")
    assert (serial.summary["stop_reason"], serial.out.count("gift")) == ("all_done", 9)


def test_version_2_sends_payloads_of_megabytes(version2):
    assert same_everywhere(version2, "--lp", "4", "--goal", "40", "--parcel", "6000000").code == 0


def test_version_2_rolls_back_a_small_overrun_of_a_large_block(tmp_path):
    model = compile_model(tmp_path, MODELS / "overrun.c", "--api", "rootsim2")
    assert same_everywhere(model, "--lp", "9", "--end", "500").code == 0


def test_version_2_works_from_cpp_and_fortified(version2, tmp_path):
    program = compile_model(tmp_path, MODELS / "churn2.c", "--api=rootsim2", "-D_FORTIFY_SOURCE=2", "-xc++", driver=CXX)
    assert run("--threads 3 --chaos 1", program, "--lp=9").visible() == run("--serial", version2, "--lp=9").visible()


def test_version_2_takes_rootsims_flags_and_ours(version2):
    theirs = call(version2, "--lp", 4, "--wt", 2, "--simulation-time", 20, "--seed", 5, "--gvt", 500, "--A")
    assert "note: --gvt" in theirs.stderr and "2 threads" in theirs.stderr
    assert theirs.stdout == call(version2, "--lps", 4, "--sequential", "--end", 20, "--seed", 5).stdout
    assert "--goal" in call(version2, "--help").stdout


@pytest.mark.parametrize("flags, word", [("", "--lp"), ("--lp 0", "--lp"), ("--lp 5", "square"),
                                         ("--lp 4 --wt x", "--wt"), ("--lp 4 --gaol 3", "--gaol")])
def test_version_2_refuses_bad_flags(version2, flags, word):
    done = call(version2, *flags.split())
    assert done.returncode == 2 and word in done.stderr


@pytest.mark.parametrize("bug", ["free-twice", "free-inside", "free-stack", "free-gift-twice", "free-gift-inside",
                                 "assert", "exit"])
def test_version_2_reports_a_bug_with_its_lp(version2, bug):
    serial = same_everywhere(version2, "--lp", "9", "--bug", bug, engines=ENGINES[1::2])
    assert serial.code == (0 if bug == "exit" else 1)
    assert "LP 3 at time" in serial.err and bug[:4] in serial.err


def test_version_3_ends_once_each_lp_has_been_done_and_its_timer_is_right(version3):
    serial = same_everywhere(version3)
    assert serial.summary["stop_reason"] == "all_done"
    assert "on time" in serial.out and "wrongly" not in serial.out and serial.out.endswith("after the run\n")


def test_version_3_stops_when_asked(version3):
    serial = same_everywhere(version3, env={"MODE": "stop"})
    assert serial.summary["stop_reason"] == "requested" and "5 ran 50:" in serial.out


def test_a_zero_delay_chain_of_a_million_events_completes(version3):
    serial = same_everywhere(version3, env={"MODE": "chain"}, engines=["--threads 2"], rolls_back=False)
    assert (serial.summary["committed_events"], serial.summary["end_time"]) == (1000000, 1)


def test_version_3_contains_a_fault(version3):
    parallel = run("--threads 2 --no-balance", version3, env={"MODE": "fault", "WAIT": "1"})
    assert parallel.visible() == run("--serial", version3, env={"MODE": "fault"}).visible()
    assert parallel.summary["contained_faults"] == 1


def test_version_3_says_what_its_configuration_lacks(version3):
    done = call(version3, env={"MODE": "empty"})
    assert done.returncode == 3 and ".lps" in done.stderr


def test_only_the_beta_has_a_seed_of_its_own(version3):
    changed = run("", version3, env={"SEED": "1"}).out != run("", version3).out
    assert changed == ("beta" in version3.parent.name)


@pytest.mark.parametrize("kind", ["OBSTACLES", "COSTS", "PROBABILITIES"])
def test_agents_roam_a_changing_topology_alike_everywhere(tmp_path, kind):
    command = (compile_model(tmp_path, MODELS / "herds2.c", "--api=rootsim2", f"-DTYPE=TOPOLOGY_{kind}"), "--lp", 16,
               "--end", 40, "--observe-every", 20)
    serial = same_everywhere(*command, engines=[*ENGINES, "--threads 2 --checkpoint incremental --verify-checkpoints"])
    same_on_ranks(*command, shapes=SHAPES[2:3])
    lines = serial.out.splitlines()
    assert serial.code == 0 and lines[0] == "tour 6 by 1; east 1"
    at_first_mark = [line.split() for line in lines[1:17]]
    assert sum(int(words[1]) for words in at_first_mark) == 32 and sum(int(words[5]) for words in at_first_mark) > 32
    assert [int(words[-1]) for words in at_first_mark] == [(lp + 2) * (lp % 4 < 3) for lp in range(16)]


def test_a_topology_file_gives_the_costs_and_its_mistakes_are_named(tmp_path):
    program = compile_model(tmp_path, MODELS / "herds2.c", "--api=rootsim2", "-DTYPE=TOPOLOGY_COSTS",
                            f'-DMAP="{tmp_path}/map"')
    good = ('{"regions_count": 4, "Type": "Costs", "geometry": "squares",\r\n'
            '"values": [[-1, 1, 1, 2.5], [1, 1, 1, 1], [4, 1, 1, 1], [1, 1, 1, 1]]}')
    (tmp_path / "map").write_text(good, encoding="utf-16")
    assert call(program, "--lp", 4, "--end", 1).stdout.startswith("tour 6.5 by 2; east -1\n")
    for right, wrong, word in [(": 4", ": 9", "regions_count"), ("2.5", "-2", "'-2'"), ("squares", "cubes", "cubes"),
                               ("[4, 1, ", "[", "region 2"), ("]]", "]", "line 2")]:
        (tmp_path / "map").write_text(good.replace(right, wrong))
        done = call(program, "--lp", 4)
        assert done.returncode == 2 and f"{tmp_path}/map: " in done.stderr and word in done.stderr


def test_version_1_reads_its_arguments_and_walks_its_shapes(tmp_path):
    program = compile_model(tmp_path, MODELS / "walks1.c", "--api=rootsim1")
    around = {1000: "-1 -1 5 3 1 7 8 2", 1001: "1 7 5 3 -1 -1 -1 -1", 1005: "-1 -1 5 3 -1 -1 -1 -1",
              1002: "-1 " * 7 + "-1"}
    for shape, neighbours in around.items():
        serial = same_everywhere(program, "--nprc", 9, "--simulation_time", 99, "--blocking_gvt",
                                 "shape", shape, "gap", 1.5, "loud", "true", engines=ENGINES[3::2])
        assert serial.out.startswith(f"6 arguments: 1.5 1 0; {neighbours}\n") and serial.summary["end_time"] == 99


def test_version_3s_libraries_repeat_by_the_seed(tmp_path):
    program = compile_model(tmp_path, MODELS / "libraries3.c", "-lrscore", "-lrsrng", "-lrstopology")
    serial = same_everywhere(program, engines=[*ENGINES, "--threads 2 --checkpoint incremental --verify-checkpoints"])
    same_on_ranks(program, shapes=SHAPES[2:3])
    lines, others = serial.out.splitlines(), run("--seed 2", program).out.splitlines()
    assert lines[:3] == others[:3] == ["around 6 4 2 1 10 9", "bridge 9 2", "into 4 5 9"]
    assert len(set(lines[3:] + others[3:])) == 2 * 13
    assert sum(map(float, lines[4:])) / (serial.summary["committed_events"] + 12) == pytest.approx(3 + 3.5, rel=0.03)


def test_the_cases_of_other_versions(tmp_path):
    assert call(compile_case(tmp_path, "version1_names.c", "--api=rootsim1"), "--nprc", 4, "gap", 2).returncode == 0
    assert call(compile_case(tmp_path, "null_committed.c", "--api=rootsim3")).stdout == "refused\n"
    assert call(compile_case(tmp_path, "synchronization_field.c", "--api=rootsim3")).returncode == 0
    rootsim_cc = CC.with_name("rootsim-cc")
    assert "--api rootsim1" in call(rootsim_cc, "-c", CASES / "version1_names.c", "-o", tmp_path / "m.o").stderr
    unlinked = call(rootsim_cc, CASES / "false_no_process_event.c", "-o", tmp_path / "m").stderr
    assert "helper" in unlinked and "defines no ProcessEvent" not in unlinked

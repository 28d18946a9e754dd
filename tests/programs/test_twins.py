import pytest

from support import BUILD, CC, CXX, MODELS, ROOT, call, compile_case, compile_model, decisions, run, same_everywhere

TRACKED = "--checkpoint incremental --verify-checkpoints"
ENGINES = [f"--threads {n} --chaos {n} {TRACKED}" for n in (1, 2, 3, 8)] + [
    "--threads 2 --chaos 5 --verify-checkpoints", f"--threads 2 {TRACKED} --no-balance", "--checkpoint full --chaos 1"]
MACHINE = "cores=2,event=300"
LEVELS = ["-O0", "-O2", "-O3 -march=native"]
SIZE = ("--lp", "7", "--end", "1500")


def build_writes(folder, *flags):
    plain = folder / "plain.o"
    call("cc", "-O2", "-c", "-DPLAIN_LIBRARY", MODELS / "writes_parts.c", "-o", plain, check=True)
    return compile_model(folder, MODELS / "writes.c", "--api", "rootsim2", *flags, MODELS / "writes_parts.c", plain)


def assert_tracked(*command):
    assert same_everywhere(*command, engines=ENGINES).code == 0
    summary = decisions(MACHINE, ENGINES[0], *command)
    assert summary["incremental_checkpoints"] > summary["checkpoints"] / 3 and summary["rollbacks"] > 100
    assert min(summary["checkpoint_mode_shares"].values()) >= 0
    assert decisions(MACHINE, ENGINES[4], *command)["mode_switches"] > 0


@pytest.mark.parametrize("flags", [*LEVELS, "-Os -g -fPIC -pipe", "-O2 -fno-pie -no-pie -fverbose-asm -fno-plt"])
def test_no_write_of_a_c_model_is_missed(tmp_path, flags):
    assert_tracked(build_writes(tmp_path, *flags.split()), *SIZE)


@pytest.mark.parametrize("flags", LEVELS)
def test_no_write_of_a_cpp_model_is_missed(tmp_path, flags):
    assert_tracked(compile_model(tmp_path, MODELS / "containers.cpp", *flags.split(), driver=CXX))


def test_samples_and_marks_leave_nothing_in_memory_that_a_rollback_revives(tmp_path):
    engines = [f"--threads 2 --chaos {seed} --protocol optimistic --checkpoint-interval 6 {TRACKED}"
               for seed in range(1, 17)]
    program = compile_model(tmp_path, MODELS / "ebbing.cpp", "-O2", driver=CXX)
    assert same_everywhere(program, engines=engines).summary["audited_events"] > 0
    assert same_everywhere(program, "--observe-every", 20, engines=engines[:4]).summary["marks"] > 100


def test_verifying_catches_a_write_that_was_not_marked(tmp_path):
    (tmp_path / "as").write_text('#!/bin/bash\nsed -i "/movw .0x101/d" "${@: -1}"\nexec /usr/bin/as "$@"\n')
    (tmp_path / "as").chmod(0o755)
    failed = run(ENGINES[0], build_writes(tmp_path, f"-B{tmp_path}"), *SIZE)
    assert failed.code == 1 and "not tracked" in failed.err


@pytest.mark.parametrize("flag", ["-flto", "-fsanitize=undefined", "--no-twins"])
def test_without_a_twin_a_model_runs_and_says_why(tmp_path, flag):
    program = tmp_path / "model"
    built = call(CC, "--api", "rootsim2", "-O1", flag, MODELS / "churn2.c", "-o", program, check=True)
    assert ("note: " in built.stderr) == (flag != "--no-twins")
    done = call(program, "--lp", 4, "--threads", 2, "--checkpoint", "incremental", check=True)
    assert "no write-tracking twin" in done.stderr
    assert done.stdout == call(program, "--lp", 4, "--serial").stdout


def test_under_an_address_limit_checkpoints_are_full():
    done = call("bash", "-c", 'ulimit -v 4000000; "$0" --lps 16 --end 100 --threads 2 --checkpoint incremental',
                BUILD / "models/rubato-pcs", check=True)
    assert "ulimit -v" in done.stderr


def test_the_compilers_own_output_has_no_twins():
    for flag in ("-S", "-E"):
        text = call(CC, flag, MODELS / "writes_parts.c", "-o", "-", check=True).stdout
        assert "make_record" in text and "twin" not in text


def test_a_large_state_with_few_writes_goes_incremental_by_itself():
    flags = ("--lps", 16, "--state", 1_000_000, "--end", 5000, "--remote", 1)
    engine = "--threads 2 --no-balance --protocol optimistic"
    auto, full = (run(f"{engine} --checkpoint {mode}", BUILD / "models/rubato-phold", *flags)
                  for mode in ("auto", "full"))
    assert auto.visible() == full.visible()
    assert auto.summary["checkpoint_mode_shares"]["incremental"] > 0.5
    assert full.summary["checkpoint_mode_shares"]["incremental"] == 0


@pytest.mark.parametrize("kind", ["null-write", "exception", "stack", "loop", "loop-allocating"])
def test_faults_and_preemption_work_in_twins(kind):
    faults = BUILD / "tests/faults"
    tracked = run(f"--threads 2 --no-balance {TRACKED}", faults, "--kind", kind, "--wait")
    assert tracked.visible() == run("--serial", faults, "--kind", kind).visible()
    assert tracked.summary["incremental_events"] > 0
    assert tracked.summary["contained_faults"] + tracked.summary["abandoned_events"] > 0


def test_gdb_shows_source_lines_in_both_versions(tmp_path):
    program = compile_model(tmp_path, ROOT / "tests/models/writes_parts.c", "-g", "-shared", "-fPIC")
    for name in ("in_other_unit", "'in_other_unit.twin'"):
        assert "writes_parts.c" in call("gdb", "-batch", "-ex", f"info line *((char*)&{name} + 1)", program).stdout


def test_fortified_calls_have_twins(tmp_path):
    def saved_bytes(*flags):
        program = compile_case(tmp_path, "fortify_twins.cpp", "-U_FORTIFY_SOURCE", *flags)
        engine = "--threads 1 --protocol optimistic --checkpoint incremental --checkpoint-interval 1"
        return run(engine + " --verify-checkpoints", program).summary["saved_bytes"]
    assert saved_bytes("-D_FORTIFY_SOURCE=3") < 2 * saved_bytes()


def test_the_first_function_of_a_file_that_cleans_up_after_exceptions_has_a_twin(tmp_path):
    """GCC declares the personality routine inside that one."""
    (tmp_path / "first.cpp").write_text("""
        #include <vector>
        void elsewhere(std::vector<int>&);
        extern "C" void first() { std::vector<int> numbers(9); elsewhere(numbers); }""")
    call(CXX, "-O2", "-c", tmp_path / "first.cpp", "-o", tmp_path / "first.o", check=True)
    assert "first.twin" in call("nm", tmp_path / "first.o", check=True).stdout

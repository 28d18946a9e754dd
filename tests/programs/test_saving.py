"""A run that is saved and resumed must end as one that never stopped."""
import json
import random
import shutil
import signal
import time

import pytest

from support import (BUILD, CXX, HAS_MPI, MODELS, OUTCOME, PHOLD, ROOT, await_condition, call, compile_case,
                     compile_model, run, running)

KEEPERS = BUILD / "tests/keepers"
# Each is the ranks and the engine's flags, for one leg of a run.
ON_THREADS = [(1, "--serial"), (1, "--threads 3 --chaos 1"), (1, "--threads 1"), (1, "--threads 8 --chaos 2"),
              (1, "--threads 2 --protocol optimistic --checkpoint incremental --verify-checkpoints"),
              (1, "--threads 2 --protocol conservative --chaos 3 --cache-partition 3:1"), (1, "--serial")]
ON_RANKS = [(2, "--threads 1"), (3, "--threads 2 --chaos 4"), (1, "--serial"), (2, "--threads 1 --chaos 5"),
            (1, "--threads 2")] if HAS_MPI else ON_THREADS


def outcome(done):
    assert done.code == 0, done.err
    return [done.summary[key] for key in OUTCOME]


def header(image):
    return json.loads(image.read_bytes().split(b"\n")[1])


def in_legs(image, legs, end, *command, between=lambda: None):
    """Saves after each leg but the last. Gives their runs."""
    runs = []
    for leg, (ranks, engine) in enumerate(legs, 1):
        flags = f"{engine} --end {end * leg / len(legs)}" + f" --resume {image}" * (leg > 1)
        runs.append(run(flags + f" --save {image}" * (leg < len(legs)), *(["mpiexec", "-n", ranks] * (ranks > 1)),
                        *command, env={"PADDING": "x" * 1000 * leg}))
        assert runs[-1].code == 0, runs[-1].err
        between()
    return runs


def same_in_legs(folder, legs, end, *command):
    whole = run(f"--serial --end {end}", *command)
    runs = in_legs(folder / "image", legs, end, *command)
    assert outcome(runs[-1]) == outcome(whole)
    return whole, runs


def printed_by_events(done):
    """The results come last, and each of their lines starts with its name."""
    return "".join(line for line in done.out.splitlines(True) if line.partition(" ")[0] not in done.summary["results"])


@pytest.mark.parametrize("legs, flags", [
    (ON_THREADS, ""), (ON_RANKS, ""), (ON_THREADS, "--observe-every 10 --globals --library"),
    (ON_THREADS[1:], "--globals --ballast 700000"), (ON_RANKS, "--ballast 700000 --observe-every 4")])
def test_all_that_lps_hold_and_share_comes_back(tmp_path, legs, flags):
    whole, runs = same_in_legs(tmp_path, legs, 140, KEEPERS, *flags.split())
    assert "".join(map(printed_by_events, runs)) == printed_by_events(whole) != ""
    assert [leg.err for leg in runs] == [""] * len(legs)
    assert 0 < runs[-1].summary["resumed_events"] < whole.summary["committed_events"]


@pytest.mark.parametrize("legs", [ON_THREADS, ON_RANKS])
def test_files_go_on_from_their_length_at_the_save(tmp_path, legs):
    def contents():
        return {path.name: path.read_text() for path in files.iterdir()}

    def write_as_a_killed_run_would():
        if len(written) < len(legs) - 1:
            for path in files.iterdir():
                path.write_text(path.read_text() + "from after the save\n")
        written.append(contents())

    files, written = tmp_path / "files", []
    files.mkdir()
    whole = run("--serial --end 300", KEEPERS, "--folder", files)
    expected = contents()
    shutil.rmtree(files), files.mkdir()
    runs = in_legs(tmp_path / "image", legs, 300, KEEPERS, "--folder", files, between=write_as_a_killed_run_would)
    assert outcome(runs[-1]) == outcome(whole)
    assert written[-1] == expected and {"log", "stream", "lp5", "diary1"} <= {*expected}


def test_an_input_is_read_on_from_where_it_was_and_must_not_change(tmp_path):
    (tmp_path / "numbers").write_text("".join(f"{number}{' ' * 300}\n" for number in range(1000)))
    same_in_legs(tmp_path, ON_THREADS, 200, KEEPERS, "--input", tmp_path / "numbers")
    (tmp_path / "numbers").write_text("1")
    refused = call(KEEPERS, "--input", tmp_path / "numbers", "--resume", tmp_path / "image")
    assert refused.returncode == 2 and "numbers' has changed" in refused.stderr


@pytest.mark.parametrize("flags, reason", [("--votes", "all_done"), ("--stop-at 90", "requested")])
def test_a_run_that_the_model_has_ended_stays_ended(tmp_path, flags, reason):
    _, runs = same_in_legs(tmp_path, ON_THREADS, 400, KEEPERS, *flags.split())
    assert runs[-2].summary["stop_reason"] == reason


@pytest.mark.parametrize("command, end", [
    ("phold --lps 61", 300), ("pcs --lps 9", 200), ("traffic --lps 40", 1), ("mm1", 500), ("mesh --lps 31", 20)])
def test_bundled_models_resume(tmp_path, command, end):
    name, *flags = command.split()
    same_in_legs(tmp_path, ON_RANKS + ON_THREADS[3:5], end, BUILD / f"models/rubato-{name}", *flags)


def test_lps_that_reach_into_each_other_resume(tmp_path):
    same_in_legs(tmp_path, ON_THREADS, 60, BUILD / "models/rubato-robots", "--lps", 100)
    same_in_legs(tmp_path, ON_THREADS, 150, BUILD / "tests/purses", "--lp", 12, "--observe-every", 30)


@pytest.mark.parametrize("source, api, flags", [(MODELS / "churn2.c", "rootsim2", "--lp 9 --goal 900"),
                                                (ROOT / "bench/yardsticks/phold.c", "rootsim3", ""),
                                                (MODELS / "churn3.c", "rootsim3-beta", "")])
def test_rootsim_models_resume(tmp_path, source, api, flags):
    program = compile_model(tmp_path, source, "--api", api)
    whole = run("--serial --end 40", program, *flags.split())
    last = in_legs(tmp_path / "image", ON_THREADS, 40, program, *flags.split())[-1]
    assert outcome(last) == outcome(whole) and whole.out.endswith(last.out)
    other = run(f"--resume {tmp_path}/image", program, *flags.split(), "--goal=7")
    assert other.code == 2 and "other model flags" in other.err


@pytest.mark.parametrize("case", ["global_counter.cpp", "shared_log_vector.cpp", "shared_ptr_params.cpp", "fp_mode.cpp",
                                  "static_scratch.cpp", "thread_local_scratch.cpp", "cout_pointer.cpp",
                                  "exception_ptr.cpp"])
def test_ordinary_habits_resume(tmp_path, case):
    program = compile_case(tmp_path, case)
    end = run("--serial", program).summary["end_time"]
    same_in_legs(tmp_path, ON_THREADS[:4], end, program)


def test_the_engines_flags_are_inherited_and_the_header_has_the_results_so_far(tmp_path):
    image = tmp_path / "image"
    first = run(f"--lps 50 --seed 7 --end 30 --observe-every 4 --save {image}", KEEPERS)
    assert image.read_bytes().startswith(b"Rubato saved run, version 1\n")
    saved = header(image)
    assert saved["results"] == first.summary["results"] != {}
    assert (saved["time"], saved["digest"], saved["stop_reason"]) == (30, first.summary["digest"], "end_time")
    assert outcome(run(f"--resume {image}", KEEPERS)) == outcome(first)
    assert outcome(run(f"--resume {image} --end 60", KEEPERS)) == outcome(
        run("--lps 50 --seed 7 --end 60 --observe-every 4", KEEPERS))


def test_a_new_seed_branches_and_replications_are_those_branches(tmp_path):
    image = tmp_path / "image"
    run(f"--end 30 --save {image}", KEEPERS)
    branches = [run(f"--resume {image} --end 60 --seed {seed} --serial", KEEPERS) for seed in (1, 2, 3)]
    assert outcome(branches[0]) == outcome(run("--end 60", KEEPERS))
    digests = [branch.summary["digest"] for branch in branches]
    assert len({*digests}) == 3
    run(f"--resume {image} --end 45 --seed 2 --threads 3 --chaos 1 --save {tmp_path}/branch", KEEPERS)
    assert outcome(run(f"--resume {tmp_path}/branch --end 60 --threads 2", KEEPERS)) == outcome(branches[1])
    assert run(f"--resume {image} --end 60 --replications 3", KEEPERS).summary["digests"] == digests


@pytest.mark.parametrize("engine", ["--serial", "--threads=2"])
def test_a_run_that_is_killed_at_random_times_still_ends_right(tmp_path, engine):
    files, image, dice = tmp_path / "files", tmp_path / "image", random.Random(1)
    files.mkdir()
    command = (KEEPERS, "--ballast", 200_000, "--globals", "--folder", files, "--quiet")
    for _ in range(8):
        saved = image.stat().st_mtime_ns if image.exists() else 0
        with running(*command, engine, "--no-bind", "--end", 1e9, "--save", image, "--save-every", "1ms",
                     *(["--resume", image] * image.exists())) as process:
            await_condition(lambda: process.poll() is not None or image.exists() and image.stat().st_mtime_ns > saved)
            time.sleep(dice.uniform(0, 0.08))
            assert process.poll() is None, process.stderr.read()
    end = header(image)["time"] + 2000
    resumed = run(f"--resume {image} --end {end}", *command), (files / "log").read_text()
    assert (outcome(run(f"--end {end}", *command)), (files / "log").read_text()) == (outcome(resumed[0]), resumed[1])


def test_sigusr1_saves_and_goes_on_and_sigterm_saves_and_stops(tmp_path):
    image = tmp_path / "image"
    with running(PHOLD, "--end", 1e9, "--save", image, "--no-bind") as process:
        process.send_signal(signal.SIGUSR1)
        await_condition(image.exists)
        assert header(image)["stop_reason"] is None and process.poll() is None
        process.terminate()
        assert process.wait(timeout=30) == 143
    assert header(image)["stop_reason"] == "interrupted"
    end = header(image)["time"] + 50
    assert outcome(run(f"--resume {image} --end {end}", PHOLD)) == outcome(run(f"--end {end}", PHOLD))


def test_a_full_disk_leaves_the_last_save(tmp_path):
    image = tmp_path / "image"
    run(f"--end 5 --save {image}", PHOLD)
    before = image.read_bytes()
    done = call("sh", "-c", f"ulimit -f 8; exec {PHOLD} --resume {image} --save {image} --end 9")
    assert done.returncode == 1 and "can't save" in done.stderr and "hops" in done.stdout
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_a_cut_or_damaged_file_is_refused_and_harms_nothing(tmp_path):
    files, image, dice = tmp_path / "files", tmp_path / "image", random.Random(2)
    files.mkdir()
    run(f"--end 50 --save {image}", KEEPERS, "--folder", files)
    good, log = image.read_bytes(), (files / "log").read_text()
    (files / "summary").write_text("earlier")
    places = [26, 30, 100, len(good) - 1, len(good) - 9, *(dice.randrange(26, len(good)) for _ in range(12))]
    for bad in [good + b"x"] + [kind for at in places for kind in
                                (good[:at], good[:at] + bytes([good[at] ^ 0x55]) + good[at + 1:])]:
        image.write_bytes(bad)
        done = call(KEEPERS, "--folder", files, "--resume", image, "--summary", files / "summary")
        assert (files / "summary").read_text() == "earlier"
        assert done.returncode == 2 and ("damaged" in done.stderr or "cut short" in done.stderr), done.stderr
        assert done.stdout == "" and (files / "log").read_text() == log


@pytest.mark.parametrize("program, flags, words", [
    (PHOLD, "", "another build"), (KEEPERS, "--rate 3", "--rate was '2', and is now '3'"), (KEEPERS, "", "--rate"),
    (KEEPERS, "--rate 2.0 --lps 25", "24 LPs"), (KEEPERS, "--rate 2 --end 3", "after --end 3"),
    (KEEPERS, "--rate 2 --observe-every 1", "--observe-every"), (KEEPERS, "--rate 2 --check", "--check")])
def test_a_file_that_does_not_suit_is_refused_by_name(tmp_path, program, flags, words):
    run(f"--end 5 --save {tmp_path}/image", KEEPERS, "--rate", 2)
    done = call(program, "--resume", tmp_path / "image", *flags.split())
    assert done.returncode == 2 and words in done.stderr


@pytest.mark.parametrize("more", ["", "--replications 2"])
def test_a_text_flag_is_compared_as_text_and_a_refusal_leaves_earlier_results(tmp_path, more):
    run(f"--end 5 --save {tmp_path}/image", KEEPERS, "--oddity", "1.10")
    (tmp_path / "summary").write_text("earlier")
    done = call(KEEPERS, "--resume", "image", "--oddity", "1.1", "--summary", "summary", *more.split(), cwd=tmp_path)
    assert done.returncode == 2 and "--oddity was '1.10'" in done.stderr
    assert (tmp_path / "summary").read_text() == "earlier"


def test_a_list_of_numbers_is_compared_by_their_values(tmp_path):
    run(f"--end 5 --save {tmp_path}/image", KEEPERS, "--labels", "1.0,2")
    codes = [run(f"--resume {tmp_path}/image", KEEPERS, "--labels", labels).code for labels in ("1, 2.0", "1,3", "1")]
    assert codes == [0, 2, 2]


def test_nothing_says_saved_when_the_save_has_failed(tmp_path):
    done = call(KEEPERS, "--end", 5, "--oddity", "pipe", "--save", "image", "--report", "page", cwd=tmp_path)
    assert done.returncode == 1 and "Saved to" not in done.stderr + (tmp_path / "page").read_text()


@pytest.mark.parametrize("flags, words", [
    ("--resume /no/such", "No such file"), ("--resume /etc/passwd", "not a saved run"),
    ("--save /no/such", "can't write"),
    ("--save -", "regular file"), ("--save-every 1s", "needs --save"), ("--save x --replications 2", "one run")])
def test_bad_flags_are_refused(flags, words):
    done = call(PHOLD, *flags.split())
    assert done.returncode == 2 and words in done.stderr


@pytest.mark.parametrize("oddity, code, words", [("pipe", 1, "LP 0 has a FILE with no name"),
                                                 ("descriptor", 1, "'/etc/passwd' through a bare descriptor"),
                                                 ("environment", 0, "LP 0 seems to point to the program's arguments")])
def test_what_cannot_be_carried_over_is_named_when_saving(tmp_path, oddity, code, words):
    done = run(f"--end 5 --save {tmp_path}/image", KEEPERS, "--oddity", oddity)
    assert (done.code, (tmp_path / "image").exists()) == (code, code == 0) and words in done.err


def test_a_stripped_program_is_refused_before_it_runs(tmp_path):
    call("strip", PHOLD, "-o", tmp_path / "stripped", check=True)
    done = call(tmp_path / "stripped", "--save", tmp_path / "image")
    assert done.returncode == 2 and "strip" in done.stderr


def test_a_library_run_resumes_with_its_callers_variables_and_a_models_own_flag_wins(tmp_path):
    (tmp_path / "model.cpp").write_text("""
        #include <rubato/rubato.h>
        #include <cstdio>
        struct Lp {
          struct Tick {};
          using Events = rubato::Events<Tick>;
          explicit Lp(rubato::Context& c) { c.send(c.self(), 1, Tick{}); }
          void on(const Tick&, rubato::Context& c) { ++*c.params<long*>(), c.send(c.self(), 1, Tick{}); }
        };
        int main(int, char** argv) {
          long ticks = 0;
          rubato::run<Lp>({.lps = 3}, &ticks);
          std::printf("%ld %s", ticks, argv[2]);
        }""")
    program = compile_model(tmp_path, tmp_path / "model.cpp", driver=CXX)
    runs = in_legs(tmp_path / "image", ON_THREADS[:2], 21, program, "--resume", "mine")
    assert [leg.out for leg in runs] == ["30 mine", "60 mine"]


def test_saving_takes_little_memory(tmp_path):
    flags = ("--ballast", 4_000_000, "--lps", 40, "--end", 2)
    plain, saving = (run(f"--serial {more}", KEEPERS, *flags) for more in ("", f"--save {tmp_path}/image"))
    assert saving.summary["peak_memory_bytes"] < 1.25 * plain.summary["peak_memory_bytes"]


def test_a_refused_resume_leaves_the_runs_files_alone(tmp_path):
    (tmp_path / "m.cpp").write_text("""#include <rubato/rubato.h>
        #include <cstdio>
        #include <fstream>
        std::FILE* log_file = std::fopen("log", "w");
        std::ofstream stream("stream");
        struct Lp {
          struct Tick {};
          using Events = rubato::Events<Tick>;
          explicit Lp(rubato::Context& c) { c.send(c.self(), 1, Tick{}); }
          void on(const Tick& tick, rubato::Context& c) {
            std::fprintf(log_file, "%g\\n", c.now()), stream << c.now() << '\\n', c.send(c.self(), 1, tick);
          }
        };
        int main(int argc, char** argv) {
          std::fputs("head\\n", log_file), stream << "head" << std::endl;
          const int code = rubato::main<Lp>(argc, argv, {.lps = 2});
          std::fputs("foot\\n", log_file), stream << "foot\\n";
          return code;
        }""")
    program = compile_model(tmp_path, tmp_path / "m.cpp", driver=CXX)

    def files_after(flags, code=0):
        assert call(program, *flags.split(), cwd=tmp_path).returncode == code
        return [(tmp_path / name).read_text() for name in ("log", "stream")]

    whole = files_after("--end 40")
    assert files_after("--end 20 --save image") == files_after("--resume image --lps 3", 2)
    assert files_after("--resume image --end 40") == whole


def test_a_serial_run_that_has_grown_a_global_goes_on_in_parallel(tmp_path):
    command = (KEEPERS, "--globals")
    run(f"--serial --end 100 --save {tmp_path}/image", *command)
    resumed = run(f"--threads 2 --end 200 --resume {tmp_path}/image", *command)
    assert resumed.code == 0 and not any("of its own" in warning for warning in resumed.summary["warnings"])


def test_a_warm_up_that_is_resumed_as_it_is_has_nothing_to_add(tmp_path):
    saved = run(f"--end 5 --warm-up 5 --save {tmp_path}/image", PHOLD)
    assert run(f"--resume {tmp_path}/image", PHOLD).summary["digest"] == saved.summary["digest"]
    for flags, hints in ((), True), (("--end", 6), False):
        assert ("give a later --end" in call(PHOLD, "--resume", tmp_path / "image", *flags, check=True).stderr) == hints


@pytest.mark.parametrize("habit", ["mapped", "aligned"])
@pytest.mark.parametrize("first, second, fence", [("--serial", "--threads 3 --chaos 1", "auto"),
                                                  ("--threads 2", "--serial", "auto"), ("--serial", "--serial", "off")])
def test_changes_to_pages_that_the_set_up_has_mapped_are_carried_over(tmp_path, habit, first, second, fence):
    model = BUILD / "tests/careless", "--habit", habit
    run(f"{first} --end 10 --save {tmp_path}/image", *model, env={"RUBATO_FENCE": fence})
    resumed = run(f"{second} --end 20 --resume {tmp_path}/image", *model, env={"RUBATO_FENCE": fence})
    assert resumed.summary["fingerprint"] == run("--serial --end 20", *model).summary["fingerprint"]


MAPPER = """#include <rubato/rubato.h>
#include <sys/mman.h>
struct Idle {
  using Events = rubato::Events<int>;
  explicit Idle(rubato::Context&) {}
  void on(int, rubato::Context&) {}
};
int main(int argc, char** argv) {
  const long pieces = atol(getenv("PIECES")), bytes = atol(getenv("BYTES")), step = bytes + (1 << 16);
  auto* all = (char*)mmap(nullptr, pieces * step, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  for (long piece = 0; piece < pieces; ++piece) mprotect(all + piece * step, bytes, PROT_READ | PROT_WRITE);
  return rubato::main<Idle>(argc, argv, {.lps = 2, .end = 1});
}"""


def test_mappings_that_are_too_large_or_too_many_to_save_are_named(tmp_path):
    (tmp_path / "mapper.cpp").write_text(MAPPER)
    mapper = compile_model(tmp_path, tmp_path / "mapper.cpp", driver=CXX)

    def warned(pieces, size):
        done = run(f"--serial --save {tmp_path}/image", mapper, env={"PIECES": str(pieces), "BYTES": str(size)})
        assert done.code == 0, done.err
        return "".join(done.summary["warnings"])

    assert warned(100, 1 << 16) == ""
    assert "more than 1 GiB in one piece" in warned(1, 1100 << 20)
    assert "over a thousand separate pieces" in warned(1100, 1 << 16)

"""Events that change what all LPs share."""
import os
import re

import pytest

from support import BUILD, CASES, CXX, ENGINES, call, compile_case, compile_model, run, same_everywhere

CARELESS = BUILD / "tests/careless"
PAGES = {"RUBATO_FENCE": "pages"}
SHARING = {"counter": "'habits::counter'", "atomic": "'habits::tickets'", "diary": "'habits::diary", "lazy": "::hits'",
           "tallies": "'habits::tallies'", "registry": "'habits::registry'", "hand-in": "handed_in|gave a block",
           "thread-local": "thread_local variable '.*calls'", "rand": r"rand\(\)", "input": "getc",
           "tsearch": "tsearch|tdelete", "write": "wrote to a file", "rounding": "floating-point mode",
           "sticky": "format|precision", "mapped": "memory that all LPs share", "aligned": "memory that",
           "library": r"called \w+\(\)", "uname": "uname", "handle": "'habits::tallies'|memory that",
           "wide": "'habits::wides'|memory that", "caught": "'habits::counter'"}
SOUND = ["cache", "look-up", "first", "exception", "qsort", "log", "pointer", "unlocked"]


@pytest.mark.parametrize("env", [{}, PAGES], ids=["default", "pages"])
def test_a_shared_node_that_its_lp_points_to_may_be_made_before_any_event_has_met_the_fence(env):
    """These seeds go in order early. Whether the node is made just then depends on the time."""
    engines = [f"--threads 1 --chaos {seed}" for seed in (74, 118, 197, 207, 236, 328, 358, 467, 469)]
    same_everywhere(CARELESS, "--habit", "handle", "--chance", 0.004, env=env, engines=engines, rolls_back=False)


@pytest.mark.parametrize("env", [{}, PAGES], ids=["default", "pages"])
@pytest.mark.parametrize("habit", [*SHARING, *SOUND])
def test_each_habit_gives_the_serial_result_whether_rare_or_frequent(habit, env):
    for chance in (0.004, 1):
        engines = ENGINES if chance < 1 else ENGINES[2:6]
        serial = same_everywhere(CARELESS, "--habit", habit, "--chance", chance, "--end", 60 if chance == 1 else 200,
                                 env=env, engines=engines, rolls_back=False)
        assert serial.code == 0 and serial.summary["warnings"] == []


@pytest.mark.parametrize("habit", SHARING)
def test_a_frequent_habit_gets_one_warning_that_names_it(habit):
    done = call(CARELESS, "--habit", habit, "--threads", 2, "--no-bind", check=True)
    assert done.stderr.count("warning: ") == 1 and "in order" in done.stderr
    assert re.search(SHARING[habit], done.stderr)


@pytest.mark.parametrize("env", [{}, PAGES], ids=["default", "pages"])
@pytest.mark.parametrize("habit", [*SOUND, "counter", "diary", "tallies", "input"])
def test_a_rare_or_harmless_habit_leaves_the_run_parallel(habit, env):
    flags = ("--end", 600) if habit in SOUND else ("--end", 3000, "--chance", 0.0002)
    summary = run("--threads 2 --no-balance", CARELESS, "--habit", habit, *flags, env=env).summary
    assert summary["warnings"] == [] and summary["protocol_shares"]["in_order"] < 0.7
    assert habit in SOUND or 0 < summary["shared_writes"] < 40


@pytest.mark.parametrize("buffer", ["static", "stream", "locale"])
def test_output_opens_no_page_of_the_fence(buffer):
    same_everywhere(CARELESS, "--buffer", buffer, "--end", 1000, env=PAGES, engines=ENGINES[2:4] + ENGINES[-2:],
                    rolls_back=False)


@pytest.mark.parametrize("env", [{}, PAGES], ids=["default", "pages"])
@pytest.mark.parametrize("when", ["set-up", "constructor", "event"])
@pytest.mark.parametrize("kind", ["segment", "code", "write-only", "pieces"])
def test_unusual_mappings_give_the_result_of_a_plain_run(kind, when, env):
    command = BUILD / "tests/mappers", "--kind", kind, "--when", when
    guarded = same_everywhere(*command, env=env, engines=ENGINES[2:6], rolls_back=False)
    assert guarded.visible() == run("--serial --no-fence", *command).visible()


def test_a_mapping_that_closed_pages_cannot_guard_is_named():
    for when in "set-up", "event":
        command = BUILD / "tests/mappers", "--kind", "code", "--when", when
        done = call(*command, "--threads", 2, "--no-balance", env=PAGES)
        assert "writable and executable, so the run goes in order" in done.stderr
        checked = call(*command, "--check", env=PAGES)
        assert checked.returncode != 0 and "writable and executable" in checked.stderr


def test_every_way_to_take_a_lock_suits_the_fence(tmp_path):
    (tmp_path / "model.cpp").write_text("""
        #include <rubato/rubato.h>
        #include <mutex>
        #include <shared_mutex>
        using namespace std::chrono;
        struct Lp {
          using Events = rubato::Events<int>;
          long taken = 0;
          explicit Lp(rubato::Context& ctx) { ctx.send(ctx.self(), 1, 0); }
          void on(int, rubato::Context& ctx) {
            std::shared_timed_mutex both;
            std::timed_mutex one;
            for (int turn = 0; turn < 2; ++turn) {
              taken += bool(std::unique_lock(both, std::try_to_lock));
              taken += bool(std::shared_lock(both, std::try_to_lock));
              taken += bool(std::unique_lock(both, steady_clock::time_point()));
              taken += bool(std::shared_lock(both, system_clock::time_point()));
              taken += bool(std::unique_lock(one, steady_clock::time_point()));
              taken += bool(std::unique_lock(one, system_clock::time_point()));
            }
            ctx.send(ctx.self(), 1, 0);
          }
          void finish(rubato::Results& results) const { results.count("taken", taken); }
        };
        int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.lps = 4, .end = 11}); }""")
    program = compile_model(tmp_path, tmp_path / "model.cpp", driver=CXX)
    assert same_everywhere(program, engines=ENGINES[2:6], rolls_back=False).out.split() == ["taken", "480"]


def test_the_summary_says_which_fence_is_in_force():
    with open("/proc/cpuinfo", encoding="utf-8") as cpus:
        best = "protection_keys" if "ospke" in cpus.read() else "read_only_pages"
    assert run("", CARELESS, env={"RUBATO_FENCE": "Auto"}).summary["fence"] == best
    assert run("", CARELESS, env=PAGES).summary["fence"] == "read_only_pages"
    assert run("--no-fence", CARELESS).summary["fence"] == "off"
    refused = run("", CARELESS, env={"RUBATO_FENCE": "keys please"})
    assert refused.code == 2 and "RUBATO_FENCE" in refused.err


@pytest.mark.parametrize("case, result, line", [
    ("global_counter", "2284314138520", "global_counter.cpp:14"), ("result_slot", "95619", "result_slot.cpp:21"),
    ("shared_ptr_params", "334187", "shared_ptr_params.cpp:"), ("shared_log_vector", "47824329", "arrivals"),
    ("static_scratch", "sum", "scratch"), ("thread_local_scratch", "sum", "scratch"), ("exception_ptr", "19120", "")])
def test_the_cases(tmp_path, case, result, line):
    program = compile_case(tmp_path, f"{case}.cpp")
    assert result in same_everywhere(program, engines=ENGINES[2:6], rolls_back=False).out
    assert line in call(program, "--threads", 2, "--no-bind").stderr


@pytest.mark.parametrize("env", [{}, PAGES], ids=["default", "pages"])
def test_state_inside_a_shared_c_library(tmp_path, env):
    (tmp_path / "lib.c").write_text("""
        #include <stdlib.h>
        static long *history, calls;
        __attribute__((constructor)) static void start(void) { history = calloc(8, sizeof *history); }
        long remember(long key) { return history[key % 8] += key + ++calls; }
        long* make(void) { return calloc(1, sizeof(long)); }""")
    (tmp_path / "model.cpp").write_text("""
        #include <rubato/rubato.h>
        extern "C" long remember(long), *make();
        struct Lp {
          using Events = rubato::Events<int>;
          long* own = make();
          explicit Lp(rubato::Context& ctx) { ctx.send(ctx.self(), 1, 0); }
          void on(int, rubato::Context& ctx) {
            *own += ctx.random().chance(0.002) ? remember(*own) : 1;
            ctx.send(ctx.random().below(ctx.lps()), ctx.random().exponential(1), 0);
          }
          void finish(rubato::Results& results) const { results.count("sum", *own); }
        };
        int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.lps = 16, .end = 500}); }""")
    call("cc", "-O2", "-fPIC", "-shared", tmp_path / "lib.c", "-o", tmp_path / "libstate.so", check=True)
    program = compile_model(tmp_path, tmp_path / "libstate.so", tmp_path / "model.cpp", driver=CXX)
    same_everywhere(program, env=env)
    assert 0 < run("--threads 2 --no-balance", program, env=env).summary["shared_writes"] < 40


@pytest.mark.parametrize("flags", ["-O0", "-D_FORTIFY_SOURCE=2"])
def test_a_call_that_waits_its_turn_keeps_all_its_arguments(tmp_path, flags):
    columns = range(40)
    (tmp_path / "row").write_text(" ".join(f"{column}.5" for column in columns))
    source = """
        #include <rubato/rubato.h>
        #include <cstdio>
        struct Lp {
          using Events = rubato::Events<int>;
          explicit Lp(rubato::Context& ctx) { ctx.send(ctx.self(), 1 + ctx.self(), 0); }
          void on(int, rubato::Context& ctx) {
            double row[40];
            std::FILE* file = std::fopen("ROW", "r");
            const int count = std::fscanf(file, "READ", PLACES);
            std::fclose(file);
            dprintf(2, "%d at %g: WRITE\\n", count, ctx.now(), VALUES);
          }
        };
        int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.lps = 2, .end = 5}); }"""
    (tmp_path / "model.cpp").write_text(
        source.replace("READ", "%lf" * 40).replace("PLACES", ", ".join(f"row + {column}" for column in columns))
        .replace("WRITE", " ".join(["%g"] * 40)).replace("VALUES", ", ".join(f"row[{column}]" for column in columns))
        .replace("ROW", str(tmp_path / "row")))
    program = compile_model(tmp_path, tmp_path / "model.cpp", flags, driver=CXX)
    row = (tmp_path / "row").read_text()
    for engine in ("--serial", "--threads=2"):
        assert f"40 at 1: {row}\n40 at 2: {row}\n" in call(program, engine, check=True).stderr


def test_a_global_that_events_fill_outlives_a_library_run(tmp_path):
    (tmp_path / "model.cpp").write_text((CASES / "shared_log_vector.cpp").read_text().replace(
        "return rubato::main<Lp>(argc, argv, {.lps = 32, .end = 3000});",
        """(void)argc, (void)argv;
           for (const bool serial : {true, false, true}) {
             const auto events = rubato::run<Lp>({.lps = 32, .end = 300, .serial = serial, .quiet = true});
             std::printf("%lu %zu %.3f\\n", events.committed_events, arrivals.size(), arrivals.back());
           }"""))
    program = compile_model(tmp_path, tmp_path / "model.cpp", driver=CXX)
    for env in ({}, PAGES):
        rows = [line.split() for line in call(program, env=env, check=True).stdout.splitlines()]
        assert [int(row[1]) for row in rows] == [int(rows[0][0]) * runs for runs in (1, 2, 3)]
        assert len({row[2] for row in rows}) == 1


@pytest.mark.parametrize("env", [{}, PAGES], ids=["default", "pages"])
def test_replications_that_share_a_global_give_what_they_would_in_a_row(tmp_path, env):
    program = compile_case(tmp_path, "global_counter.cpp")
    in_a_row, side_by_side = (call(program, "--replications", 6, "--end", 300, engine, env=env, check=True).stdout
                              for engine in ("--serial", "--threads=3"))
    assert side_by_side == in_a_row


@pytest.mark.parametrize("flags", ["-Ofast", "-O2"])
def test_the_floating_point_mode_survives_preemption(tmp_path, flags):
    rounding = ["--round-up"] if flags == "-O2" else []
    command = (compile_case(tmp_path, "fp_mode.cpp", flags), "--work", 40_000_000, "--end", 60, *rounding)
    serial, parallel = run("--serial", *command), run("--threads 2 --protocol optimistic", *command)
    assert parallel.visible() == serial.visible()
    assert parallel.summary["abandoned_events"] + parallel.summary["suspended_events"] > 0


def test_an_allocator_that_passes_the_engine_by_is_found_at_the_start(tmp_path):
    program = compile_case(tmp_path, "static_asan.cpp", "-fsanitize=address", "-static-libasan")
    env = {"ASAN_OPTIONS": "detect_leaks=0"}
    serial, parallel = (call(program, "--end", 200, *flags.split(), env=env, check=True)
                        for flags in ("--serial", "--threads 2 --no-balance"))
    assert parallel.stdout == serial.stdout and "operator new does not reach" in parallel.stderr
    assert call(program, "--check", env=env).returncode == 2


@pytest.mark.parametrize("how", ["loop", "overrun"])
def test_an_undone_event_neither_prints_nor_hangs_in_a_shared_library(tmp_path, how):
    library = tmp_path / "libwait.so"
    os.rename(compile_case(tmp_path, "speculative_only.cpp", "-fPIC", "-shared", "-DLIBRARY"), library)
    program = compile_case(tmp_path, "speculative_only.cpp", "-D_FORTIFY_SOURCE=3", library)
    for env in ({}, PAGES):
        done = run("--threads 2 --no-balance", program, "--how", how, env=env)
        assert (done.code, done.err) == (0, "") and done.summary["undone_events"] > 0


@pytest.mark.parametrize("env", [{}, PAGES], ids=["default", "pages"])
def test_naming_a_cause_survives_a_word_that_only_looks_like_a_pointer_to_a_block(tmp_path, env):
    (tmp_path / "model.cpp").write_text("""
        #include <rubato/rubato.h>
        #include <sys/mman.h>
        #include <unistd.h>
        long*** deep = new long**(new long*(new long()));
        long* decoy;
        struct Lp {
          using Events = rubato::Events<int>;
          explicit Lp(rubato::Context& ctx) { ctx.send(ctx.self(), 1, 0); }
          void on(int, rubato::Context& ctx) { ++***deep, ctx.send(ctx.self(), 1, 0); }
        };
        int main(int argc, char** argv) {
          const long page = getpagesize();
          auto* pages = (long*)mmap(nullptr, 3 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
          pages[1] = 3 * page + 2, decoy = pages + 2;  // glibc's header of a block with a mapping of its own
          mprotect((char*)pages + page, page, PROT_NONE);
          return rubato::main<Lp>(argc, argv, {.lps = 8, .end = 1000});
        }""")
    program = compile_model(tmp_path, tmp_path / "model.cpp", driver=CXX)
    assert "'deep'" in call(program, "--threads", 2, "--no-bind", env=env, check=True).stderr

import contextlib
import json
import os
import signal
import subprocess
import time

import pytest

from support import (BUILD, CXX, MODELS, PHOLD, SHAPES, call, compile_case, compile_model, decisions, on_ranks, run,
                     same_on_ranks)

pytestmark = pytest.mark.skipif(os.environ.get("RUBATO_HAS_MPI") == "false", reason="built without MPI")
PRINTER = BUILD / "tests/printer"
CARELESS = BUILD / "tests/careless"


@pytest.mark.parametrize("command", ["phold --lps 61 --end 300", "pcs --lps 9 --end 200", "mm1 --end 500",
                                     "mesh --lps 31 --packets 60 --watch", "phold --lps 1 --end 50"])
def test_bundled_models_give_the_serial_outcome(command):
    name, *flags = command.split()
    assert same_on_ranks(BUILD / f"models/rubato-{name}", *flags)[-1].summary["committed_events"] > 0


def test_chaos_rolls_back_across_ranks_and_moves_cores():
    summary = same_on_ranks(PHOLD, "--lps", 40, "--end", 500, "--state", 5000, shapes=SHAPES[2:3])[0].summary
    assert min(summary[key] for key in ("anti_messages", "core_moves", "migrations", "incremental_checkpoints")) > 0


def test_windows_work_across_ranks_and_recover_there():
    shapes = [(2, "--threads 1"), (3, "--threads 2 --protocol conservative"), SHAPES[3]]
    command = (PHOLD, "--lps", 4096, "--end", 300)
    _, preferred, chaotic = same_on_ranks(*command, shapes=shapes)
    assert decisions("cores=1,ranks=2,event=100", "", *command)["protocol_shares"]["conservative"] > 0.5
    assert preferred.summary["protocol_shares"]["conservative"] == 1
    assert preferred.summary["lookahead"] == pytest.approx(0.1, rel=0.01)
    assert chaotic.summary["recoveries"] > 0


@pytest.mark.parametrize("quirk", ["none", "prints", "shares"])
def test_ranks_run_their_marks_side_by_side(quirk):
    runs = same_on_ranks(BUILD / "tests/households", "--quirk", quirk, "--odd-one", 59)
    assert any(one.summary["parallel_passes"] > 0 for one in runs) or quirk != "none"


def test_the_first_rank_prints_and_writes_files_in_event_order(tmp_path):
    same_on_ranks(PRINTER, "--end", 100)
    contents = []
    for launcher, engine in ([], "--serial"), (["mpiexec", "-n", 3], "--threads 1 --chaos 1"):
        folder = tmp_path / str(len(contents))
        folder.mkdir()
        assert run(engine, *launcher, PRINTER, "--end", 100, "--folder", folder).code == 0
        contents.append({path.name: path.read_text() for path in folder.iterdir()})
    assert contents[0] == contents[1]


def test_version_2_with_payloads_of_megabytes(tmp_path):
    program = compile_model(tmp_path, MODELS / "churn2.c", "--api", "rootsim2")
    same_on_ranks(program, "--lp", 4, "--goal", 40, "--parcel", 6000000)
    refused = call("mpiexec", "-n", 3, program, "--lp", 4, "--gaol", 1)
    assert (refused.returncode, refused.stderr.count("--gaol")) == (2, 1)


BULKY = """
    #include <rubato/rubato.h>
    #include <numeric>
    struct Parcel {};
    struct Lp {
      using Events = rubato::Events<int, Parcel>;
      explicit Lp(rubato::Context& ctx) { ctx.send(ctx.self(), 1, 0); }
      void on(int, rubato::Context& ctx) {
        std::vector<unsigned> words(35'000'000);
        std::iota(words.begin(), words.end(), ctx.self());
        ctx.send(1 - ctx.self(), 1, Parcel{}, words);
      }
      void on(Parcel, rubato::Context& ctx) {
        unsigned in_place = 0;
        for (unsigned word : ctx.tail<unsigned>()) in_place += word == in_place + 1 - ctx.self();
        std::printf("%u\\n", in_place);
      }
    };
    int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.lps = 2}); }"""


def test_messages_that_go_in_pieces_cross_whole_in_both_directions_at_once(tmp_path):
    (tmp_path / "bulky.cpp").write_text(BULKY)
    program = compile_model(tmp_path, tmp_path / "bulky.cpp", driver=CXX)
    shapes = [(2, f"--threads 1 --no-balance --protocol {protocol}") for protocol in ("optimistic", "conservative")]
    assert same_on_ranks(program, shapes=shapes)[0].out == "35000000\n" * 2


@pytest.mark.parametrize("mode", ["vote", "stop", "short-chain"])
def test_version_3(tmp_path, mode):
    program = compile_model(tmp_path, MODELS / "churn3.c", "--api", "rootsim3")
    same_on_ranks(program, env={"MODE": mode, "QUIET_END": "1"})


@pytest.mark.parametrize("kind", ["null-write", "exit", "past", "loop"])
def test_faults_are_contained_and_a_real_one_is_reported_once(kind):
    same_on_ranks(BUILD / "tests/faults", "--kind", kind, shapes=SHAPES[:1])
    if kind != "loop":
        real = same_on_ranks(BUILD / "tests/faults", "--kind", kind, "--no-setup", shapes=SHAPES[:2])[0]
        assert real.err.count("LP 1 at time 3") == 1


def test_a_racing_rank_is_held_back_by_the_memory_limit():
    limited = same_on_ranks(BUILD / "tests/hungry", "--end", 500, shapes=[(2, "--threads 1 --memory-limit 128M")])[0]
    assert limited.summary["peak_memory_bytes"] < 160 << 20


@pytest.mark.parametrize("other, word", [([PHOLD, "--seed", 2], "--seed"), ([PHOLD, "--lps", 5], "--lps"),
                                         ([BUILD / "models/rubato-pcs"], "program"), ([PHOLD, "--sed"], "--sed")])
def test_ranks_that_differ_are_refused_once(other, word):
    done = call("mpiexec", "-n", 2, PHOLD, ":", "-n", 1, *other)
    assert (done.returncode, done.stderr.count("error:"), done.stdout) == (2, 1, "") and word in done.stderr


def test_a_bad_flag_and_the_help_are_printed_once():
    done = call("mpiexec", "-n", 3, PHOLD, "--lps", 0)
    assert (done.returncode, done.stderr.count("--lps")) == (2, 1)
    assert call("mpiexec", "-n", 3, PHOLD, "--help", check=True).stdout.count("--seed") == 1


def test_a_run_without_a_launcher_never_loads_mpi():
    assert "libmpi" not in call(PHOLD, "--end", 1, env={"LD_DEBUG": "files"}, check=True).stderr


def test_a_program_may_start_mpi_itself(tmp_path):
    (tmp_path / "host.cpp").write_text("""
        #include <mpi.h>
        #include "phold/phold.h"
        int main() {
          int level = 0;
          MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &level);
          const auto run = [](bool serial) {
            return rubato::run<phold::Node>({.lps = 9, .end = 50, .serial = serial}, phold::Params{});
          };
          const bool good = run(false).agrees_with(run(true)) && run(false).ranks == 2;
          MPI_Finalize();
          return good ? 0 : 9;
        }""")
    mpi = call("pkg-config", "--cflags", "--libs", "mpich", check=True).stdout.split()
    call(BUILD / "src/cc/rubato-c++", tmp_path / "host.cpp", "-I", MODELS.parents[1] / "models", "-DMPICH_SKIP_MPICXX",
         *mpi, "-o", tmp_path / "host", check=True)
    call("mpiexec", "-n", 2, tmp_path / "host", check=True)


@contextlib.contextmanager
def endless_job(folder):
    """Gives the launcher, once both ranks are running, and the ranks' process ids."""
    script = f'echo $$ >"{folder}/pid$PMI_RANK"; exec "$0" --end 1e9 --summary "{folder}/summary.json"'
    with open(folder / "out", "w") as out:
        job = subprocess.Popen(["mpiexec", "-n", "2", "sh", "-c", script, PRINTER], stdout=out, stderr=out)
    try:
        deadline = time.monotonic() + 30
        while "@" not in (folder / "out").read_text(errors="replace") and time.monotonic() < deadline:
            time.sleep(0.05)
        yield job, [int((folder / f"pid{rank}").read_text()) for rank in (0, 1)]
    finally:
        job.kill()


def test_a_killed_rank_ends_the_job_with_no_summary(tmp_path):
    with endless_job(tmp_path) as (job, ranks):
        os.kill(ranks[1], signal.SIGKILL)
        assert job.wait(timeout=10) != 0
    assert not (tmp_path / "summary.json").exists()


def test_ctrl_c_on_any_rank_stops_them_all(tmp_path):
    with endless_job(tmp_path) as (job, ranks):
        os.kill(ranks[1], signal.SIGINT)
        assert job.wait(timeout=20) == 130
    assert json.loads((tmp_path / "summary.json").read_text())["stop_reason"] == "interrupted"


def test_hosts_in_network_namespaces_give_the_serial_outcome():
    hosts = MODELS.parents[1] / "tools/two-hosts"
    if call(hosts, "0", "true").returncode == 77:
        pytest.skip("this user can't make network namespaces")
    serial = run("--serial", PRINTER, "--end", 60)
    assert run("--threads 1", hosts, "0", PRINTER, "--end", 60).visible() == serial.visible()


@pytest.mark.parametrize("case, flags, words", [
    ("ranks_init_global.c", "", "weight 36, 360 ticks\n"), ("ranks_fini_total.c", "", "total 28\n"),
    ("ranks_argp_twice.c", "--lp 4", "banner\n")])
def test_constructors_totals_and_main_are_as_in_one_process(tmp_path, case, flags, words):
    program = compile_case(tmp_path, case, "--api", "rootsim2" if "argp" in case else "rootsim3")
    assert same_on_ranks(program, *flags.split(), shapes=SHAPES[:2])[0].out == words


@pytest.mark.parametrize("habit", ["counter", "diary", "tallies", "cache", "look-up", "first", "pointer",
                                   "wide", "home"])
def test_a_rare_change_to_shared_memory_reaches_every_rank(habit):
    same_on_ranks(CARELESS, "--habit", habit, "--chance", 0.004, shapes=SHAPES[:3])
    same_on_ranks(CARELESS, "--habit", habit, "--chance", 0.004, shapes=SHAPES[:1], env={"RUBATO_FENCE": "pages"})


@pytest.mark.parametrize("habit, words", [("rand", "rand()"), ("input", "getc"),
                                          ("thread-local", "calls'"), ("tsearch", "tsearch"),
                                          ("late-log", "opened a file"), ("header", "ftell"), ("write", "write()")])
def test_what_ranks_cannot_share_ends_the_run_with_its_cause(habit, words):
    done = on_ranks(2, "--threads 1", CARELESS, "--habit", habit)
    assert done.code != 0 and words in done.err and "ranks can't share" in done.err


def test_a_stream_that_all_share_is_written_once_and_in_order(tmp_path):
    run("--serial", CARELESS, "--habit", "log", "--end", 30, "--log", tmp_path / "serial")
    assert on_ranks(3, "--threads 1", CARELESS, "--habit", "log", "--end", 30, "--log", tmp_path / "ranks").code == 0
    assert (tmp_path / "ranks").read_text() == (tmp_path / "serial").read_text() != "header\n"


def test_hosts_whose_maths_differ_are_refused():
    with open("/proc/cpuinfo", encoding="utf-8") as cpus:
        if " fma " not in cpus.read():
            pytest.skip("this processor has no FMA to turn off")
    done = call("mpiexec", "-n", 1, PHOLD, ":", "-n", 1, "env", "GLIBC_TUNABLES=glibc.cpu.hwcaps=-FMA,-AVX2", PHOLD)
    assert done.returncode == 2 and "maths library" in done.stderr


LOGGER = """
    #include <rubato/rubato.h>
    #include <dirent.h>
    #include <sys/mman.h>
    #include <unistd.h>
    #include <fstream>
    std::FILE* file;
    std::ofstream stream;
    long* mapped;
    std::vector<std::uintptr_t> padded;
    struct Lp {
      using Events = rubato::Events<int>;
      explicit Lp(rubato::Context& ctx) { ctx.send(ctx.self(), 1, 0); }
      void on(int, rubato::Context& ctx) { EVENT; ctx.send(ctx.self(), 1, 0); }
    };
    int main(int argc, char** argv) {
      BEFORE;
      const int code = rubato::main<Lp>(argc, argv, {.lps = 8, .end = 11});
      AFTER;
      return code;
    }"""
PRINT = 'std::fprintf(file, "%u\\n", ctx.self())'


def logger(folder, before, event, after=""):
    (folder / "logger.cpp").write_text(LOGGER.replace("BEFORE", before).replace("EVENT", event).replace("AFTER", after))
    return compile_model(folder, folder / "logger.cpp", driver=CXX)


@pytest.mark.parametrize("before, after", [
    ("file = std::tmpfile()", "std::rewind(file); for (int c; (c = std::getc(file)) != EOF;) std::putchar(c)"),
    ('file = popen("cat", "w")', "pclose(file)")])
def test_a_shared_file_with_no_name_gets_every_ranks_output(tmp_path, before, after):
    assert same_on_ranks(logger(tmp_path, before, PRINT, after), shapes=SHAPES[:2])[0].out.count("\n") == 80


@pytest.mark.parametrize("before, event, words", [
    ("", 'if (chdir("/") != 0) abort()', "chdir"),
    ("mapped = new long", "++*mapped, drand48()", "drand48()"),
    ("mapped = (long*)mmap(0, 8, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)", "++*mapped", "mapped")])
def test_a_change_of_folder_or_library_or_mapping_ends_the_run(tmp_path, before, event, words):
    done = on_ranks(2, "--threads 1", logger(tmp_path, before, event))
    assert done.code == 1 and words in done.err and "ranks can't share" in done.err


@pytest.mark.parametrize("kind", ["segment", "code", "pieces"])
def test_a_change_to_an_unusual_mapping_ends_the_run(kind):
    done = on_ranks(2, "--threads 1", BUILD / "tests/mappers", "--kind", kind, "--lps", 16)
    assert done.code == 1 and "mapped" in done.err and "ranks can't share" in done.err


def test_a_shared_stream_goes_on_when_ranks_resume(tmp_path):
    program = logger(tmp_path, f'stream.open("{tmp_path}/log")', "stream << ctx.self() << std::endl")
    run("--serial", program)
    whole = (tmp_path / "log").read_text()
    run(f"--end 5 --save {tmp_path}/image", program)
    assert on_ranks(2, f"--end 11 --resume {tmp_path}/image", program).code == 0
    assert (tmp_path / "log").read_text() == whole


@pytest.mark.parametrize("stale", ["&ctx", "this", "(void*)getchar", "padded.data()"])
def test_half_of_a_stale_pointer_beside_an_int_is_no_pointer(tmp_path, stale):
    event = f"padded.push_back((std::uintptr_t){stale} >> 32 << 32 | ctx.self() * 1000)"
    program = logger(tmp_path, "", event, 'for (auto word : padded) std::printf("%d\\n", (int)word)')
    assert same_on_ranks(program, shapes=SHAPES[:2])[0].out.count("000\n") == 70


@pytest.mark.parametrize("pointer", ["this", 'opendir(".")'])
def test_a_global_that_points_to_what_one_rank_has_ends_the_run(tmp_path, pointer):
    done = on_ranks(2, "--threads 1", logger(tmp_path, "", f"mapped = (long*){pointer}"))
    assert done.code == 1 and "ranks can't share" in done.err

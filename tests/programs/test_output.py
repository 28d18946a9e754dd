import subprocess

import pytest

from support import BUILD, CASES, CC, CXX, ENGINES, ROOT, call, compile_case, compile_model, run, same_everywhere

PRINTER = BUILD / "tests/printer"


def test_output_appears_once_and_in_event_order():
    serial = same_everywhere(PRINTER)
    times = [float(line[1:].split()[0]) for line in serial.out.split("\n") if line.startswith("@")]
    assert times == sorted(times)
    assert serial.out.count("@") == serial.summary["results"]["printed"]
    assert serial.out.startswith("created 0\ncreated 1\n") and "no word" in serial.err


def test_files_are_the_same_on_every_engine(tmp_path):
    contents = []
    for number, engine in enumerate(["--serial", *ENGINES]):
        folder = tmp_path / str(number)
        folder.mkdir()
        events = run(engine, PRINTER, "--folder", folder).summary["results"]["printed"]
        contents.append({path.name: path.read_text() for path in folder.iterdir()})
        assert contents[-1] == contents[0]
        assert sum(text.count("\n") for text in contents[-1].values()) == 2 * events


def test_memory_does_not_grow_with_the_output():
    long = run("--threads 2", "sh", "-c", '"$0" --end 50000 >/dev/null', PRINTER).summary
    assert long["committed_events"] * 350 > 2 * long["peak_memory_bytes"]


@pytest.mark.parametrize("engine", ["--serial", "--threads=2"])
def test_a_full_disk_or_a_closed_pipe_ends_the_run_with_an_error(engine):
    for end in ("3", "1e9"):
        with open("/dev/full", "w") as full:
            done = call(PRINTER, engine, "--end", end, capture_output=False, stdout=full, stderr=subprocess.PIPE)
        assert done.returncode == 1 and "No space left" in done.stderr
    done = call("bash", "-c", 'set -o pipefail; "$0" $1 --end 1e9 | head -1', PRINTER, engine)
    assert done.returncode == 1 and "Broken pipe" in done.stderr


def assert_held(*command):
    """The output is the serial one, and has not made the run go in order."""
    assert same_everywhere(*command, engines=ENGINES[2:6]).out
    assert run("--threads 2 --no-balance", *command).summary["shared_writes"] < 5


def test_fmt_and_the_unlocked_and_wide_calls_are_held(tmp_path):
    program = compile_case(tmp_path, "unheld_output.cpp")
    for how in ("fmt", "putchar_unlocked", "wprintf"):
        assert_held(program, "--how", how)


def test_a_pointer_to_cout_is_held_with_its_manipulators(tmp_path):
    assert_held(compile_case(tmp_path, "cout_pointer.cpp"), "--end", 200)


def test_a_pointer_to_cout_that_a_constructor_takes_is_held(tmp_path):
    text = (CASES / "cout_pointer.cpp").read_text().replace("*ctx.params<Params>().log", "*log")
    text = text.replace("  std::uint64_t sum", "  std::ostream* log = &std::cout; long sum")
    (tmp_path / "model.cpp").write_text(text)
    assert_held(compile_model(tmp_path, tmp_path / "model.cpp", driver=CXX), "--end", 200)


def test_file_streams_hold_the_serial_text(tmp_path):
    program = compile_case(tmp_path, "ofstream_per_lp.cpp")
    contents = []
    for number, engine in enumerate(["--serial", *ENGINES[2:6]]):
        folder = tmp_path / str(number)
        folder.mkdir()
        summary = run(engine, "env", "-C", folder, program, "--end", 300).summary
        shared = run(engine, BUILD / "tests/careless", "--habit", "log", "--log", folder / "shared").summary
        contents.append({path.name: path.read_text() for path in folder.iterdir()})
        assert contents[-1] == contents[0] and max(summary["shared_writes"], shared["shared_writes"]) < 5
        lines = sum(text.count("\n") for text in contents[-1].values())
        assert lines == summary["committed_events"] + shared["committed_events"] + 1


def test_what_a_shared_library_prints_is_held(tmp_path):
    folder = CASES / "shared_model"
    call("c++", "-std=c++20", "-O2", "-fPIC", "-shared", f"-I{ROOT}/include", folder / "lp.cpp", "-o",
         tmp_path / "liblp.so", check=True)
    assert_held(compile_case(tmp_path, "shared_model/main.cpp", tmp_path / "liblp.so"))
    call(CC, "--api", "rootsim2", "-fPIC", "-shared", folder / "model.c", "-o", tmp_path / "libm1.so", check=True)
    call(CC, "--api", "rootsim2", tmp_path / "libm1.so", "-o", tmp_path / "c", check=True)
    assert_held(tmp_path / "c", "--lp", 16, "--end", 200)


def test_the_fingerprint_sees_output_and_results_where_the_digest_does_not(tmp_path):
    program = compile_case(tmp_path, "unheld_output.cpp")
    printed, silent, unlocked = (run("", program, "--how", how).summary
                                 for how in ("printf", "not", "putchar_unlocked"))
    assert printed["digest"] == silent["digest"] == unlocked["digest"]
    assert len({printed["fingerprint"], silent["fingerprint"], unlocked["fingerprint"]}) == 3
    assert run("", program, "--how", "fmt").summary["fingerprint"] in call(program, "--how", "fmt").stderr
    fast, slow = (run("", BUILD / "models/rubato-phold", "--end", 9, "--spin", spin).summary for spin in (0, 5))
    assert fast["digest"] == slow["digest"]
    assert (fast["fingerprint"] == slow["fingerprint"]) == (fast["results"] == slow["results"])


def test_fortified_wide_output_waits_for_its_commit(tmp_path):
    (tmp_path / "model.cpp").write_text("""
        #include <rubato/rubato.h>
        #include <cstdarg>
        #include <cwchar>
        void say(const wchar_t* format, ...) {
          va_list one, other;
          va_start(one, format), va_copy(other, one);
          std::vwprintf(format, one), std::vfwprintf(stdout, format, other);
          va_end(one), va_end(other);
        }
        struct Lp {
          using Events = rubato::Events<int>;
          explicit Lp(rubato::Context& ctx) { ctx.send(ctx.self(), 1, 0); }
          void on(int, rubato::Context& ctx) {
            say(L"%u at %g\\n", ctx.self(), ctx.now());
            ctx.send(ctx.random().below(ctx.lps()), ctx.random().exponential(1), 0);
          }
        };
        int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.lps = 8, .end = 100}); }""")
    program = compile_model(tmp_path, tmp_path / "model.cpp", "-D_FORTIFY_SOURCE=2", driver=CXX)
    pages = {"RUBATO_FENCE": "pages"}  # which leaves the C library's own state open
    assert same_everywhere(program, env=pages, engines=ENGINES[2:6]).out.count("\n") > 1000
    assert run("--threads 2 --no-balance", program, env=pages).summary["shared_writes"] == 0

"""Errors in the LPs' heaps: under the tools that find them, and without."""
import pytest

from support import CC, CXX, MODELS, call, compile_case, compile_model, run

VALGRIND = ("valgrind", "-q", "--error-exitcode=9")


@pytest.fixture(scope="module")
def sanitized(tmp_path_factory):
    return compile_case(tmp_path_factory.mktemp("asan"), "heap_tools.cpp", "-O0", "-fsanitize=address",
                        "-fsanitize-recover=address")


@pytest.mark.parametrize("flags", [["--serial"], []])
def test_asan_sees_an_overrun_and_a_use_after_free(sanitized, flags):
    errors = call(sanitized, *flags, env={"ASAN_OPTIONS": "halt_on_error=0"}).stderr
    assert "heap-buffer-overflow" in errors and "heap_tools.cpp:14" in errors
    assert "heap-use-after-free" in errors and "heap_tools.cpp:16" in errors


def test_a_parallel_run_says_that_the_checker_is_blind(sanitized):
    assert "only with --serial" in call(sanitized, "--threads", 2, check=True).stderr


def test_valgrind_sees_those_and_an_uninitialised_read(tmp_path):
    done = call(*VALGRIND, compile_case(tmp_path, "heap_tools.cpp", "-O0"), "--serial")
    assert done.returncode == 9
    assert all(words in done.stderr for words in ("uninitialised value", "Invalid write", "Invalid read"))


@pytest.mark.parametrize("source, flags", [("nomads.cpp", []), ("churn3.c", ["--api", "rootsim3"])])
def test_a_sound_model_passes_both_with_its_usual_result(tmp_path, source, flags):
    def build(*more):
        return compile_model(tmp_path, MODELS / source, *flags, *more, driver=CC if flags else CXX)
    expected = run("--serial", build()).visible()
    assert run("--serial", *VALGRIND, tmp_path / "model").visible() == expected
    assert run("--serial", build("-fsanitize=address")).visible() == expected


def test_the_check_works_under_valgrind(tmp_path):
    program = compile_model(tmp_path, MODELS.parents[1] / "models/tutorial/mm1.cpp", driver=CXX)
    call("valgrind", "-q", program, "--check", "--end", 4, check=True)


@pytest.mark.parametrize("block, overrun", [(24, 64), (200, 4000), (5000, 200), (5000, 100_000)])
def test_an_overrun_is_never_a_silent_crash(tmp_path, block, overrun):
    (tmp_path / "model.cpp").write_text(f"""
        #include <rubato/rubato.h>
        #include <cstring>
        #include <list>
        #include <vector>
        struct Lp {{
          using Events = rubato::Events<int>;
          std::list<std::vector<char>> blocks;
          explicit Lp(rubato::Context& ctx) {{ ctx.send(ctx.self(), 1, 0); }}
          void on(int turn, rubato::Context& ctx) {{
            blocks.emplace_back({block});
            if (blocks.size() > 5) blocks.pop_front();
            volatile std::size_t bytes = {block} + (turn == 20 && ctx.self() == 3 ? {overrun} : 0);
            std::memset(blocks.front().data(), 0x55, bytes);
            ctx.send(ctx.self(), ctx.random().exponential(1), turn + 1);
          }}
        }};
        int main(int argc, char** argv) {{ return rubato::main<Lp>(argc, argv, {{.lps = 16, .end = 200}}); }}""")
    program = compile_model(tmp_path, tmp_path / "model.cpp", driver=CXX)
    for engine in "--serial", "--threads 2 --protocol optimistic", "--threads 2 --protocol conservative":
        done = run(engine, program)
        assert done.code == 0 or (done.code == 1 and done.err.startswith("error: ")), (engine, done.code, done.err)


def test_saving_under_thread_sanitizer_is_refused_by_name(tmp_path):
    program = compile_model(tmp_path, MODELS / "churn3.c", "--api", "rootsim3", "-fsanitize=thread")
    done = call("setarch", "-R", program, env={"RUBATO_OPTIONS": f"--save {tmp_path / 'run.save'}"})
    assert done.returncode == 2 and "ThreadSanitizer and MemorySanitizer keep" in done.stderr

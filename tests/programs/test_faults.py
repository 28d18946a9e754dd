import signal
import subprocess
import time

import pytest

from support import BUILD, CXX, ENGINES, call, compile_model, run, same_everywhere

FAULTS = BUILD / "tests/faults"
CAUSES = {
    "null-read": "null pointer", "null-write": "null pointer", "wild-read": "invalid memory access",
    "library-read": "null pointer", "division": "division by zero", "assert": "assertion `zero == 1'",
    "abort": "abort()", "exit": "exit(7)", "stack": "overflowed its stack", "stack-allocating": "overflowed its stack",
    "exception": "std::out_of_range", "noexcept": "std::out_of_range", "allocation": "1125899906842624 bytes",
    "past": "in its past", "nan": "NaN", "no-lp": "LP 99", "static": "division by zero",
    "double-free": "double free", "wild-free": "invalid free", "locked": "null pointer"}
LOOPS = ["loop", "loop-allocating", "loop-printing", "loop-sending", "loop-in-library"]


@pytest.mark.parametrize("kind", [*CAUSES, *LOOPS])
def test_a_fault_that_only_speculation_causes_never_shows(kind):
    serial = run("--serial", FAULTS, "--kind", kind)
    assert serial.out == "prepared 0\nusing 0, ready 1\nthanked at 4\n"
    for engine in ("--threads 2", "--threads 3 --chaos 1", "--threads 8"):
        parallel = run(engine + " --no-balance", FAULTS, "--kind", kind, "--wait")
        assert parallel.visible() == serial.visible()
        # A static's initialiser never runs ahead.
        assert parallel.summary["abandoned_events"] + parallel.summary["contained_faults"] > 0 or kind == "static"
        assert parallel.summary["peak_memory_bytes"] < 200e6


@pytest.mark.parametrize("kind", [kind for kind in CAUSES if kind != "static"])
def test_with_no_preemption_to_forestall_it_the_fault_does_occur(kind):
    parallel = run("--threads 2 --no-preemption --no-balance", FAULTS, "--kind", kind, "--wait")
    assert (parallel.code, parallel.out) == (0, "prepared 0\nusing 0, ready 1\nthanked at 4\n")
    assert (parallel.summary["contained_faults"], parallel.summary["abandoned_events"]) == (1, 0)


@pytest.mark.parametrize("kind", CAUSES)
def test_a_real_fault_is_reported_after_all_earlier_output(kind):
    serial = same_everywhere(FAULTS, "--kind", kind, "--no-setup", engines=ENGINES[1::2])
    assert serial.code == (7 if kind == "exit" else 1)
    assert serial.out == "prepared 0\nusing 0, ready 0\n"
    assert "LP 1 at time 3 " in serial.err and CAUSES[kind] in serial.err and "--serial" in serial.err


@pytest.mark.parametrize("kind", ["locked", "exception", "library-read"])
def test_ten_thousand_contained_faults_leak_nothing_and_leave_no_lock_held(kind):
    few, many = (run("--threads 2 --no-balance", FAULTS, "--kind", kind, "--wait", "--rounds", n) for n in (500, 10000))
    assert many.visible() == run("--serial", FAULTS, "--kind", kind, "--rounds", 10000).visible()
    assert many.summary["contained_faults"] + many.summary["abandoned_events"] >= 10000
    assert many.summary["peak_memory_bytes"] < few.summary["peak_memory_bytes"] + 1e6


def test_a_real_endless_event_gets_a_warning_and_ctrl_c_ends_it():
    processes = [subprocess.Popen([FAULTS, "--kind", "loop", "--no-setup", engine, "--no-bind"], text=True,
                                  stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
                 for engine in ("--serial", "--threads=2")]
    try:
        for process in processes:
            assert "warning: LP 1 at time 3 " in process.stderr.readline()
            for _ in range(2):
                process.send_signal(signal.SIGINT)
                time.sleep(0.2)
            assert process.wait(timeout=10) == 130
    finally:
        for process in processes:
            process.kill()


def test_a_host_keeps_its_own_handlers_and_its_own_crashes(tmp_path):
    (tmp_path / "host.cpp").write_text("""
        #include <rubato/rubato.h>
        #include <unistd.h>
        #include <csignal>
        struct Crasher {
          using Events = rubato::Events<>;
          explicit Crasher(rubato::Context&) { std::raise(SIGSEGV); }
        };
        int main(int argc, char**) {
          if (argc > 1) std::signal(SIGSEGV, [](int) { _exit(42); });
          try { rubato::run<Crasher>({}); } catch (const rubato::Error& error) { std::cerr << error.what(); }
          std::raise(SIGSEGV);
        }""")
    host = compile_model(tmp_path, tmp_path / "host.cpp", driver=CXX)
    assert call(host).returncode == -signal.SIGSEGV
    handled = call(host, "with a handler")
    assert (handled.returncode, handled.stderr[:14]) == (42, "LP 0 at time 0")

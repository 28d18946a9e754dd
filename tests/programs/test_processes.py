"""Models that are written as processes."""
import pytest

from support import BUILD, CXX, ENGINES, HAS_MPI, MODELS, call, compile_model, run, same_everywhere, same_on_ranks
from test_saving import ON_RANKS, ON_THREADS, in_legs, outcome

CLINICS = BUILD / "tests/clinics"
STATIONS = BUILD / "models/rubato-stations"
INCREMENTAL = "--threads 3 --chaos 1 --protocol optimistic --checkpoint incremental --verify-checkpoints"


@pytest.mark.parametrize("flags", [(), ("--warm-up", 45)])
def test_processes_roll_back_and_those_left_are_destroyed(flags):
    serial = same_everywhere(CLINICS, "--prints", *flags, engines=[*ENGINES, INCREMENTAL])
    assert serial.out.count("closes at 120") == 24
    assert all(serial.summary["results"][name] > 0
               for name in ("doctors.preempted", "doctors.gave_up", "outages", "failures"))


def test_they_run_as_twins_and_share_nothing():
    summary = run(INCREMENTAL, CLINICS).summary
    assert summary["incremental_checkpoints"] > 0 and summary["rollbacks"] > 0 and summary["shared_writes"] == 0
    assert call(CLINICS, "--check", "--end", 40).returncode == 0


@pytest.mark.skipif(not HAS_MPI, reason="built without MPI")
def test_they_move_between_ranks():
    assert sum(done.summary["rank_migrations"] for done in same_on_ranks(CLINICS, "--prints", "--warm-up", 30)) > 0


@pytest.mark.parametrize("legs", [ON_THREADS, ON_RANKS])
def test_they_are_saved_and_resumed_with_their_warm_up_and_series(tmp_path, legs):
    whole = run("--serial --end 140", CLINICS, "--warm-up", 50, "--series", tmp_path / "whole.csv")
    last = in_legs(tmp_path / "image", legs, 140, CLINICS, "--warm-up", 50, "--series", tmp_path / "legs.csv")[-1]
    assert outcome(last) == outcome(whole) and last.summary["warnings"] == []
    assert (tmp_path / "legs.csv").read_text() == (tmp_path / "whole.csv").read_text()


def test_a_saved_run_can_serve_as_the_warm_up(tmp_path):
    image = tmp_path / "image"
    run(f"--end 50 --save {image}", CLINICS)
    assert outcome(run(f"--resume {image} --end 90 --warm-up 50", CLINICS)) == outcome(
        run("--end 90 --warm-up 50", CLINICS))
    refused = run(f"--resume {image} --end 90 --warm-up 20", CLINICS)
    assert refused.code == 2 and "--warm-up 20" in refused.err


@pytest.mark.parametrize("flags", ["-O0", "-O1 -fsanitize=address,undefined -fno-sanitize=null,vptr"])
def test_other_builds_give_the_same(tmp_path, flags):
    program = compile_model(tmp_path, MODELS / "clinics.cpp", *flags.split(), driver=CXX)
    assert run("--serial", program).visible() == run("--serial", CLINICS).visible()


def test_a_jackson_network_has_the_waits_of_separate_stations():
    results = run("--threads 2 --warm-up 200", STATIONS, "--lps", 64, "--end", 20000, "--arrivals", 0.3, "--onward",
                  0.75, "--travel", 0.5).summary["results"]
    load = 0.3 / (1 - 0.75) / 2
    wait = load ** 2 / (1 - load ** 2)
    assert results["servers.utilisation"]["mean"] == pytest.approx(load, rel=0.01)
    assert results["servers.wait"]["mean"] == pytest.approx(wait, rel=0.02)
    assert results["time_in_network"]["mean"] == pytest.approx(4 * (wait + 1) + 3 * 0.5, rel=0.02)


def test_a_reference_to_the_event_is_found_before_it_dangles():
    serial = same_everywhere(CLINICS, "--mistake", "reference")
    assert serial.code == 1 and "take it by value" in serial.err


@pytest.mark.parametrize("member, advice", [
    ("rubato::Process p(rubato::Context&) { co_return; }", "outlasts the Context"),
    ("rubato::Process p() { co_await rubato::within(1, p()); }", "start it first"),
    ("rubato::Process p() { p(); co_return; }", "given to start() or awaited"),
    ("rubato::Process p(rubato::Resource& r) { r.request(); co_return; }", "nodiscard")])
def test_a_misuse_is_explained_by_the_compiler(member, advice):
    source = f"#include <rubato/processes.h>\nstruct Lp : rubato::Environment {{ {member} }};"
    done = call(CXX, "-Werror", "-fsyntax-only", "-xc++", "-", input=source)
    assert done.returncode != 0 and advice in done.stderr

"""The simulated machine, and the engine on more workers and ranks than a real one has here."""
import json
import os
import signal
import subprocess
import time

import pytest
from support import BUILD, PHOLD, ROOT, call, decisions, run

GENERATED = BUILD / "tests/generated"
LOPSIDED = BUILD / "tests/lopsided"
HOPS = (PHOLD, "--lps", 1024, "--end", 20)
MACHINES = [("cores=5,nodes=2", "--chaos 1"), ("cores=64", ""), ("cores=64", "--protocol optimistic"),
            ("cores=64", "--chaos 2"), ("cores=256", "--protocol conservative"), ("cores=256", "--protocol optimistic"),
            ("cores=1,ranks=16", "--chaos 3"), ("cores=6,ranks=4", "--protocol conservative"), ("cores=4,ranks=16", "")]


def simulate(machine, engine, *command, event=300):
    return run(engine, *command, env={"RUBATO_MACHINE": f"{machine},event={event}"})


def seconds(done):
    return done.summary["simulated"]["seconds"]


def scale(*words, **options):
    return call("python3", ROOT / "tools/scale.py", BUILD, *words, **options)


@pytest.mark.parametrize("machine, engine", MACHINES)
def test_many_workers_and_ranks_give_the_serial_result(machine, engine):
    parallel = simulate(machine, engine, *HOPS)
    assert parallel.visible() == run("--serial", *HOPS).visible()
    size = dict(part.split("=") for part in machine.split(","))
    assert len(parallel.summary["workers"]) == int(size["cores"]) * int(size.get("ranks", 1))
    assert parallel.summary["rollbacks"] > 0 or "conservative" in engine or not engine


def test_preemption_may_be_turned_off_while_an_event_is_suspended():
    command = (BUILD / "models/rubato-robots", "--messages", "--end", 20)
    machine = "cores=32,nodes=8,line=80,remote_line=250,remote_memory=100,seed=4"
    parallel = simulate(machine, "--protocol optimistic", *command, event=20_000)
    assert parallel.visible() == run("--serial", *command).visible() and parallel.summary["suspended_events"] > 0


def test_an_event_can_borrow_two_members_of_one_group():
    parallel = simulate("cores=4", "--protocol optimistic --no-balance", BUILD / "tests/couples", event=2000)
    assert parallel.visible() == run("--serial", BUILD / "tests/couples").visible()
    assert parallel.summary["group_rollbacks"] > 0
    # Each of some 200 visits starts over once for each half, and again if it is undone.
    assert parallel.summary["abandoned_events"] < 1500


@pytest.mark.parametrize("cores", [2, 4])
def test_a_new_placement_starts_with_the_lookahead_that_its_survey_has_seen(cores):
    placed = simulate(f"cores={cores}", "", BUILD / "tests/villages", "--delay", 2, "--end", 6000, event=100).summary
    assert placed["partitions"] > 0 and placed["recoveries"] == 0


@pytest.mark.parametrize("machine, engine", MACHINES)
def test_their_output_is_in_order(machine, engine):
    command = (BUILD / "tests/printer", "--lps", 300, "--end", 3)
    serial = run("--serial", *command)
    assert simulate(machine, engine, *command).visible() == serial.visible() and serial.out


@pytest.mark.parametrize("seed", range(1, 13))
def test_generated_models_agree_on_a_large_machine(seed):
    machine, habits = [("cores=32,nodes=4", ["--habits"]), ("cores=24", ["--peers"]), ("cores=5,ranks=3", [])][seed % 3]
    command = (GENERATED, "--seed", seed, *habits)
    parallel = simulate(f"{machine},seed={seed}", f"--chaos {seed}", *command)
    assert parallel.visible() == run("--serial", *command).visible()


@pytest.mark.parametrize("machine, engine",
                         [("cores=24", "--chaos 4"), ("cores=24", ""), ("cores=3,ranks=3", "--chaos 1")])
def test_with_fixed_costs_a_run_repeats_exactly_and_its_seed_varies_it(machine, engine):
    first, again, other = (simulate(f"{machine},seed={seed}", engine, *HOPS).summary for seed in (1, 1, 2))
    assert first.pop("parameters") | {"summary": ""} == again.pop("parameters") | {"summary": ""}
    assert first | {"peak_memory_bytes": 0} == again | {"peak_memory_bytes": 0}
    assert first["wall_seconds"] != other["wall_seconds"] and first["fingerprint"] == other["fingerprint"]


def test_independent_lps_gain_what_arithmetic_says():
    command = (PHOLD, "--lps", 2048, "--end", 200, "--remote", 0)
    serial = simulate("cores=1", "--serial", *command, event=10_000)
    assert seconds(serial) == pytest.approx(serial.summary["committed_events"] * 10e-6, rel=0.05)
    assert 24 < seconds(serial) / seconds(simulate("cores=32", "", *command, event=10_000)) < 33


@pytest.mark.parametrize("machine, cost",
                         [("cores=8", "line"), ("cores=8,nodes=2", "remote_line"), ("cores=1,ranks=2", "message")])
def test_each_stated_cost_is_charged(machine, cost):
    engine = "--protocol conservative --no-balance"
    cheap, dear = (seconds(simulate(f"{machine},{cost}={ns}", engine, *HOPS)) for ns in (50, 50_000))
    assert dear > 2 * cheap


def test_pages_follow_their_lps_to_other_nodes_and_cost_more_until_then():
    cheap, dear = (simulate(f"cores=4,nodes=4,remote_memory={ns}", "--protocol optimistic", LOPSIDED, event=20_000)
                   for ns in (0, 20_000))
    assert cheap.visible() == run("--serial", LOPSIDED).visible()
    assert cheap.summary["migrations"] > 0 and cheap.summary["moved_pages"] > 0
    assert 1.02 < seconds(dear) / seconds(cheap) < 1.5
    assert simulate("cores=4,nodes=1", "", LOPSIDED, event=20_000).summary["moved_pages"] == 0


def test_small_lps_follow_a_run_that_folds_onto_one_worker():
    command = (PHOLD, "--lps", 32, "--state", 2000, "--lookahead", 0, "--remote", 1, "--end", 50_000)
    folded = decisions("cores=32,nodes=2,event=100,line=2000,remote_line=5000", "", *command)
    assert folded["in_order_events"] > 0 and folded["moved_pages"] >= 16  # one for each worker of the other node


def test_a_rendezvous_does_not_hold_the_lps_that_it_does_not_concern():
    command = (BUILD / "models/rubato-robots", "--lps", 1000, "--end", 10)
    one, many = (simulate("cores=8", engine, *command, event=50_000)
                 for engine in ("--serial", "--protocol optimistic --no-groups --no-balance"))
    assert many.visible() == one.visible()
    assert many.summary["rendezvous"] > 2 * many.summary["gvt_rounds"]  # a pause of all would take a round each
    assert seconds(many) < seconds(one) / 2


@pytest.mark.parametrize("machine, event", [("cores=2", 200), ("cores=4", 200), ("cores=4", 20_000)])
@pytest.mark.parametrize("greed", [(), ("--burst", 6_000_000), ("--keep", 300_000)])
def test_loans_go_on_beside_busy_neighbours_and_with_little_memory(machine, event, greed):
    command = (BUILD / "tests/borrowers", *greed, "--memory-limit", "100M")
    done = simulate(machine, "--protocol optimistic --no-groups --no-balance", *command, event=event)
    assert done.visible() == run("--serial", *command).visible()
    assert done.summary["rendezvous"] > 100


def test_an_event_of_100_microseconds_is_cut_short_when_a_straggler_dooms_it():
    command = (BUILD / "tests/hasty", "--turns", 1, "--end", 2000)
    whole, cut = (simulate("cores=8", f"--protocol optimistic {flag}", *command, event=100_000)
                  for flag in ("--no-preemption", ""))
    assert cut.visible() == whole.visible() == run("--serial", *command).visible()
    assert whole.summary["abandoned_events"] == 0 and cut.summary["abandoned_events"] > 1000
    assert seconds(cut) < 0.95 * seconds(whole)


def test_an_event_that_is_cut_short_has_its_lp_coast_forward_only_once():
    command = (BUILD / "models/rubato-pcs", "--late-handoff", "--busy", 0.75, "--interarrival", 0.16, "--lps", 64,
               "--end", 20)
    engine = "--protocol optimistic --checkpoint-interval 10 --no-balance"
    whole, cut = (simulate("cores=32", f"{engine} {flag}", *command, event=150_000) for flag in ("--no-preemption", ""))
    assert cut.visible() == whole.visible() == run("--serial", *command).visible()
    more_rollbacks = cut.summary["rollbacks"] - whole.summary["rollbacks"]
    assert cut.summary["abandoned_events"] > 500 and more_rollbacks < cut.summary["abandoned_events"] / 2


@pytest.mark.parametrize("machine", ["cores=1,ranks=2", "cores=3,ranks=3"])
@pytest.mark.parametrize("odd_one", [5, 59])
@pytest.mark.parametrize("quirk", ["none", "prints", "shares", "reads", "clashes", "throws"])
def test_ranks_share_a_pass_with_the_outcome_of_lp_order(machine, odd_one, quirk):
    command = (BUILD / "tests/households", "--quirk", quirk, "--odd-one", odd_one)
    parallel = simulate(machine, "--chaos 1 --no-balance", *command)
    assert parallel.visible() == run("--serial", *command).visible()
    assert parallel.code == (quirk in ("clashes", "throws"))
    assert quirk != "none" or parallel.summary["parallel_passes"] >= 5


@pytest.mark.parametrize("engine, flags, least_gain", [
    ("--protocol optimistic", ["--lps", 516], 5.5), ("", ["--lps", 516], 5.5), ("", ["--scatter"], 3)])
def test_teams_that_lie_across_ranks_come_together(engine, flags, least_gain):
    command = (BUILD / "tests/teams", *flags)
    serial = simulate("cores=1", "--serial", *command, event=30_000)
    parallel = simulate("cores=4,ranks=2", engine, *command, event=30_000)
    assert parallel.visible() == serial.visible() and parallel.summary["rank_loans"] > 0
    assert seconds(serial) > least_gain * seconds(parallel)


def test_a_fault_on_one_rank_is_reported_once():
    command = (BUILD / "tests/faults", "--kind", "null-read", "--no-setup")
    serial = run("--serial", *command)
    assert simulate("cores=1,ranks=2", "", *command).visible() == serial.visible() and serial.code == 1


@pytest.mark.parametrize("machine", ["cores=4", "cores=2,ranks=2"])
def test_ctrl_c_ends_a_simulated_run(machine, tmp_path):
    with subprocess.Popen([PHOLD, "--end", "1e9", "--summary", tmp_path / "s"], stdout=subprocess.DEVNULL, text=True,
                          stderr=subprocess.PIPE, env={**os.environ, "RUBATO_MACHINE": machine}) as process:
        time.sleep(1.5)
        process.send_signal(signal.SIGINT)
        assert "simulated s" in process.communicate(timeout=60)[1]
    assert (process.returncode, json.loads((tmp_path / "s").read_text())["stop_reason"]) == (130, "interrupted")


@pytest.mark.parametrize("machine, flags, cause", [
    ("cores=0", [], "cores needs a whole number from 1"), ("speed=9", [], "no setting 'speed'"),
    ("cores=2", ["--threads", 3], "more than the simulated machine's 2 cores"),
    ("cores=2,ranks=2", ["--serial"], "Give the simulated machine one rank"),
    ("cores=2", ["--replications", 2], "can't run on a simulated machine")])
def test_a_bad_machine_is_refused(machine, flags, cause):
    done = call(PHOLD, *flags, env={"RUBATO_MACHINE": machine})
    assert done.returncode == 2 and cause in done.stderr


@pytest.mark.parametrize("source, flags", [("models/phold/main.cpp", ["--end", 300]), ("bench/yardsticks/phold.c", [])])
def test_the_tool_builds_a_model_and_ends_with_its_figures(source, flags):
    machine = ("--workers", 4, "--ranks", 2, "--event-ns", 5000)
    lines = scale(ROOT / source, *machine, "--", *flags, env={"END": "300"}, check=True).stdout.splitlines()
    figures = json.loads(lines[-1])
    assert lines[-2].startswith("Simulated") and figures["simulated"] and 3 < figures["speed_up"] < 8.5
    assert not flags or figures["digest"] == run("--serial", PHOLD, *flags).summary["digest"]


@pytest.mark.parametrize("words, code, cause", [
    (["missing.cpp", "--workers", 2], 2, "there is no file"), ([PHOLD, "--workers", 0], 2, "whole number from 1"),
    ([PHOLD, "--workers", 5000], 2, "from 1 to 1024"), (["/bin/true", "--workers", 2], 1, "made no run"),
    ([PHOLD, "--workers", 2, "--line-ns", "6o"], 2, "--line-ns: needs a whole number"),
    ([PHOLD, "--workers", 2, "--end=5"], 2, "flags after --"),
    ([PHOLD, "--threads", 2], 2, "Give --workers"), ([PHOLD, "--workers", 2, "--cflags", "-O3"], 2, "--cflags=-O3"),
    ([PHOLD, "--workers", 2, "--schedule", 3], 2, "needs --event-ns"),
    ([PHOLD, "--workers", 2, "--", "--time-limit", "1s"], 2, "would stop at different times"),
    ([PHOLD, "--workers", 2, "--", "--threads=2"], 2, "--threads can't be")])
def test_the_tool_names_a_mistake(words, code, cause):
    done = scale(*words)
    assert done.returncode == code and cause in done.stderr


def test_the_tool_refuses_another_engine_from_the_environment_and_shows_the_models_help():
    done = scale(PHOLD, "--workers", 2, env={"RUBATO_OPTIONS": "--serial"})
    assert done.returncode == 2 and "--serial can't be in RUBATO_OPTIONS" in done.stderr
    assert "--sweep can't be among" in scale(PHOLD, "--workers", 2, "--", "--sweep", "lps=4").stderr
    assert "--lps" in scale(PHOLD, "--workers", 2, "--", "--help", check=True).stdout


@pytest.mark.parametrize("end, is_short", [(2, True), (30, False)])
def test_the_tool_warns_of_a_run_that_is_too_short_to_tell(end, is_short):
    done = scale(PHOLD, "--workers", 2, "--event-ns", 10000, "--", "--end", end, check=True)
    assert ("so short" in done.stderr) == is_short and "The results agree." in done.stdout


def test_far_more_threads_than_real_cores_give_the_serial_result():
    assert run("--threads 256", *HOPS).visible() == run("--serial", *HOPS).visible()
    insisted = run("--threads 256 --no-balance", *HOPS).summary
    assert (insisted["threads"], insisted["workers_in_use"][0]["workers"]) == (256, 256)


def test_ranks_that_are_far_apart_keep_their_speed_in_wide_windows():
    command = (PHOLD, "--lps", 65536, "--end", 40)
    near, far = (simulate(f"cores=1,ranks=16,message={ns}", "", *command, event=2000) for ns in (2000, 100_000))
    assert far.visible() == near.visible() and far.summary["protocol_shares"]["conservative"] > 0.95
    assert seconds(near) / seconds(far) > 0.7

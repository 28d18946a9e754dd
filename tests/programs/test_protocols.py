"""The choice of protocol, as users see it."""
import pytest
from support import BUILD, CXX, PHOLD, ROOT, call, compile_model, run, same_everywhere

SMALL = (PHOLD, "--lps", 256, "--end", 300)


@pytest.mark.parametrize("protocol", ["optimistic", "conservative"])
@pytest.mark.parametrize("threads", [1, 2, 8])
def test_a_preferred_protocol_runs_and_gives_the_serial_result(protocol, threads):
    parallel = run(f"--threads {threads} --protocol {protocol.upper()}", *SMALL)
    assert parallel.visible() == run("--serial", *SMALL).visible()
    assert parallel.summary["protocol_shares"][protocol] == 1


def test_the_summary_gives_the_lookahead_and_the_share_of_sends_that_cross():
    summary = run("--threads 2 --protocol conservative --no-balance", *SMALL, "--lookahead", 0.25).summary
    assert summary["lookahead"] == pytest.approx(0.25, rel=0.01)
    assert summary["remote_share"] == pytest.approx(0.25 / 2, rel=0.1)
    serial = run("--serial", *SMALL).summary
    assert (serial["protocol_shares"]["in_order"], serial["lookahead"], serial["remote_share"]) == (1, None, 0)


def test_with_no_lookahead_even_a_user_who_prefers_windows_gets_time_warp():
    command = (PHOLD, "--lps", 256, "--end", 3000, "--lookahead", 0)
    parallel = run("--threads 2 --protocol conservative", *command)
    assert parallel.visible() == run("--serial", *command).visible()
    assert parallel.summary["protocol_shares"]["optimistic"] > 0.5


def test_events_that_pass_those_sent_with_no_delay_give_the_serial_result(tmp_path):
    """They do so only among LPs that outgrow the cache."""
    epidemic = compile_model(tmp_path, ROOT / "bench/field/epidemic.cpp", "-w", driver=CXX)
    command = (epidemic, "--lps", 100_000, "--end", 40, "--seeded", 0.05, "--curve")
    same_everywhere(*command, engines=[f"--threads {threads} --protocol optimistic" for threads in (1, 2, 3, 8)])


def test_chaos_forces_switches_and_recoveries():
    summaries = [run(f"--threads 2 --chaos {seed}", *SMALL).summary for seed in range(3)]
    for key in ("recoveries", "rollbacks", "in_order_events", "optimistic_events", "conservative_events"):
        assert sum(summary[key] for summary in summaries) > 0, key


@pytest.mark.parametrize("seed", [3, 5, 8])
def test_output_is_in_order_through_recoveries(seed):
    engines = [f"--threads {threads} --protocol conservative --chaos {threads}" for threads in (2, 3, 8)]
    command = (BUILD / "tests/generated", "--seed", seed, "--observe-every", 1e9)
    assert same_everywhere(*command, engines=engines, rolls_back=False).out


def test_events_that_a_signal_has_preempted_give_the_serial_result():
    """Those that overtake them run inside the signal's handler, and must still get through the library's lock."""
    engines = [f"--threads {threads} --protocol optimistic --chaos {seed}" for threads in (2, 3, 8) for seed in (1, 2)]
    same_everywhere(BUILD / "tests/hasty", "--turns", 500, "--dates", engines=engines, env={"RUBATO_FENCE": "pages"})
    same_everywhere(BUILD / "tests/hasty", engines=["--threads 2 --protocol optimistic", "--threads 2 --chaos 3"])


def test_a_models_own_flag_wins_and_the_engines_stays_in_the_variable(tmp_path):
    source = tmp_path / "net.cpp"
    source.write_text("""#include <rubato/rubato.h>
struct Net {
  std::string protocol = "udp";
  void flags(rubato::Flags& flags) { flags.add("--protocol", protocol, "the transport"); }
  void summarise(rubato::Results& results) { results.count(protocol); }
};
struct Host {
  using Events = rubato::Events<int>;
  explicit Host(rubato::Context& ctx) { ctx.send(ctx.self(), 1, 0); }
  void on(int, rubato::Context&) {}
};
int main(int argc, char** argv) { return rubato::main<Host>(argc, argv, {.lps = 2}, Net{}); }
""")
    program = compile_model(tmp_path, source, driver=CXX)
    summary = run("--protocol optimistic", program, "--protocol", "tcp").summary
    assert (summary["results"], summary["protocol_shares"]["optimistic"]) == ({"tcp": 1}, 1)
    assert run("--protocol sctp", program).summary["results"] == {"sctp": 1}
    assert "the transport" in call(program, "--help").stdout


def test_an_unknown_protocol_is_refused():
    done = call(PHOLD, "--protocol", "fast")
    assert done.returncode == 2 and "auto, optimistic or conservative" in done.stderr

"""Series, tables, sweeps and what they are given."""
import csv
import gzip
import io
import json
import re
import signal
import subprocess

import pytest

from support import (BUILD, CASES, CXX, HAS_MPI, MPIEXEC, PHOLD, ROOT, await_condition, call, compile_case,
                     compile_model, run, same_everywhere, seen_in_browser)

CLINICS = BUILD / "tests/clinics"
EPIDEMIC = BUILD / "models/rubato-epidemic"
LABEL = "'=clinic, \"one\""
SWEEP = ("--sweep", "arrivals=0.5,1,2", "--sweep", "--triage=1 0,1 1", "--replications", 3, "--end", 30)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def printed(*command):
    return call(*command, check=True).stdout


@pytest.mark.parametrize("flag", ["--series", "--table"])
def test_the_files_are_the_same_on_every_engine(flag):
    launches = [((), engine)
                for engine in ("--serial", "--threads 2", "--threads 3 --chaos 1", "--threads 8 --chaos 2")]
    launches += [((*MPIEXEC, "-n", 3), "--threads 1 --chaos 3")] * HAS_MPI
    assert len({printed(*launch, CLINICS, flag, "-", *engine.split()) for launch, engine in launches}) == 1


def test_the_series_has_a_row_for_each_mark():
    rows = rows_of(printed(CLINICS, "--series", "-"))
    assert list(rows[0]) == ["time", LABEL, "doses", "stay", "waiting"]
    assert [(float(row["time"]), row[LABEL]) for row in rows] == [(10, "0")] + [(t, "24") for t in range(20, 121, 10)]
    assert float(rows[-1]["stay"]) == run("", CLINICS).summary["results"]["stay"]["mean"]


def test_the_table_has_each_lps_row_and_text_stays_text():
    label = 'a,"b"\nü'
    rows = rows_of(printed(CLINICS, "--table", "-", "--label", label))
    assert [(row["lp"], row["label"]) for row in rows] == [(str(lp), label) for lp in range(24)]
    assert sum(int(row["patients"]) for row in rows) == run("", CLINICS).summary["results"]["stay"]["count"]
    assert rows_of(printed(CLINICS, "--table", "-"))[0]["label"] == LABEL


def test_the_summary_has_the_value_of_every_flag():
    parameters = run("--memory-limit 1G", CLINICS, "--triage", "1,2.5", "--prints").summary["parameters"]
    flags = set(re.findall(r"^ +--([a-z-]+)", printed(CLINICS, "--help"), re.M))
    assert set(parameters) == flags - {"version"}
    assert [parameters[name] for name in ("triage", "prints", "arrivals", "end", "memory-limit", "log")] == [
        [1, 2.5], True, 1, 120, 2 ** 30, ""]


def test_a_counter_that_a_replication_never_adds_is_0_there():
    odd = [run("", CLINICS, "--seed", seed).summary["results"].get("odd", 0) for seed in range(1, 9)]
    figure = run("--replications 8", CLINICS).summary["results"]["odd"]
    assert 0 < sum(odd) < 8 and (figure["mean"], figure["runs"]) == (pytest.approx(sum(odd) / 8), 8)


@pytest.mark.parametrize("mistake", ["none", "tally"])
def test_replications_side_by_side_write_and_change_what_a_row_of_them_does(tmp_path, mistake):
    seen = {(printed(CLINICS, "--replications", 7, "--prints", "--log", tmp_path / "log", "--mistake", mistake, engine),
             (tmp_path / "log").read_text()) for engine in ("--serial", "--threads=3")}
    assert len(seen) == 1
    out, log = seen.pop()
    assert (log.count("start"), log.count("mark 120"), "marks_so_far" in out) == (1, 7, mistake == "tally")


def test_each_point_of_a_sweep_is_the_replications_with_those_flags():
    summary = run("", CLINICS, *SWEEP).summary
    assert [list(point["parameters"].values()) for point in summary["points"]] == [
        [arrivals, triage] for arrivals in (0.5, 1, 2) for triage in ("1 0", "1 1")]
    for point in summary["points"]:
        flags = [word for name, value in point["parameters"].items() for word in (f"--{name}", value)]
        alone = run("--replications 3 --end 30", CLINICS, *flags).summary
        assert (point["digests"], point["results"]) == (alone["digests"], alone["results"])


@pytest.mark.parametrize("form", [("--replications-as", "csv"), ("--replications-as", "table"), ("--series", "-"),
                                  ("--table", "-", "--replications", 9)])
def test_a_sweep_prints_the_same_on_any_cores_and_ranks(form):
    launches = [((), "--serial"), ((), "--threads=3"), ((), "--threads=40")]
    launches += [((*MPIEXEC, "-n", 3), "--threads=1")] * HAS_MPI
    seen = {printed(*launch, CLINICS, *SWEEP, "--prints", *form, engine) for launch, engine in launches}
    assert len(seen) == 1
    text = seen.pop()
    assert text.count("prepared") == 6 and re.search(r"^arrivals[, ]+triage[, ]+(result|seed)", text, re.M)


def test_a_sweep_varies_the_engines_flags_and_switches():
    rows = rows_of(printed(PHOLD, "--sweep", "lps=2,4", "--sweep", "end=5,7", "--replications-as", "csv"))
    assert [(row["lps"], row["mean"]) for row in rows if row["result"] == "end_time"] == [
        ("2", "5"), ("2", "7"), ("4", "5"), ("4", "7")]
    assert printed(CLINICS, "--sweep", "prints=off,ON", "--end", 5).count("prepared") == 1


def test_a_rootsim_models_own_flag_can_be_swept(tmp_path):
    (tmp_path / "gaps.c").write_text("""#include <ROOT-Sim.h>
        static double gap;
        static error_t parse(int key, char* value, struct argp_state* state) {
          if (key == ARGP_KEY_INIT) gap = 9;
          return key == 'g' ? gap = atof(value), 0 : ARGP_ERR_UNKNOWN;
        }
        struct argp model_argp = {(struct argp_option[]){{"gap", 'g', "X"}, {0}}, parse};
        void ProcessEvent(unsigned me, double now) { ScheduleNewEvent(me, now + gap, 1, NULL, 0); }
        bool OnGVT() { return false; }""")
    program = compile_model(tmp_path, tmp_path / "gaps.c", "--api", "rootsim2", "-w")
    points = run("", program, "--sweep", "lps=1,3", "--sweep", "gap=1,2", "--end", 10.5).summary["points"]
    assert [point["results"]["committed_events"]["mean"] for point in points] == [10, 5, 30, 15]


@pytest.mark.parametrize("launch", [(), (*MPIEXEC, "-n", 2)][:1 + HAS_MPI])
def test_a_point_that_fails_costs_only_itself(launch):
    done = run("--replications 2", *launch, CLINICS, "--sweep", "mistake=none,crash,tally,refusal", "--end", 20)
    assert done.code == 1 and done.err.count("error:") == 1
    assert "with --mistake crash" in done.err and "1 more" in done.err
    assert [point["parameters"]["mistake"] for point in done.summary["points"]] == ["none", "tally"]


@pytest.mark.parametrize("number, code", [(signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_a_sweep_that_is_stopped_keeps_its_finished_points(tmp_path, number, code):
    path = tmp_path / "summary.json"
    command = [PHOLD, "--sweep", "end=5,1e9,6,2e9", "--threads", "2", "--summary", path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        await_condition(lambda: path.exists() and len(json.loads(path.read_text())["points"]) == 2)
        process.send_signal(number)
        out, err = process.communicate(timeout=20)
    summary = json.loads(path.read_text())
    assert process.returncode == code and "of 4 points" in err and ("end_time" in out) == (code > 0)
    assert (summary["planned_points"], [point["parameters"]["end"] for point in summary["points"]]) == (4, [5, 6])


def test_a_time_limit_ends_a_sweep():
    done = run("--time-limit 1s --threads 2", PHOLD, "--sweep", "end=5,1e9")
    assert done.code == 0 and len(done.summary["points"]) == 1
    assert "--time-limit" in call(PHOLD, "--time-limit", "200ms", "--end", 1e9, "--replications", 2).stderr


@pytest.mark.parametrize("flags, words", [
    ("--sweep arrivals", "such as"), ("--sweep arrivals=1,,2", "empty"), ("--sweep nothing=1", "It can vary arrivals"),
    ("--sweep arrivals=1,x", "not 'x'"), ("--sweep seed=1,2", "--replications"), ("--sweep prints=maybe", "on or off"),
    ("--sweep end=1 --sweep end=2", "twice"), ("--sweep end=1 --trace x", "one run"), ("--warm-up 120", "before --end"),
    ("--series x --table x", "of their own"), ("--series /no/such/x", "--series"), ("--triage 1,-2", "not '-2'")])
def test_a_bad_flag_is_refused_before_anything_runs(flags, words):
    done = call(CLINICS, *flags.split())
    assert (done.returncode, done.stdout) == (2, "") and words in done.stderr


def test_what_a_model_cannot_give_or_take_is_said():
    assert "observe" in call(BUILD / "models/rubato-mm1", "--series", "-").stderr
    assert "results.row()" in call(BUILD / "models/rubato-mm1", "--end", 1, "--table", "-").stderr
    assert "--lps 24 is not used" in run("", CLINICS, "--mistake", "lps", "--lps", 24).err
    assert run("", CLINICS, "--mistake", "lps").err == ""


def test_the_report_plots_the_models_figures(tmp_path):
    summary = run(f"--report {tmp_path}/run.html", CLINICS, "--label", "<b>x").summary
    page = seen_in_browser(tmp_path / "run.html")
    assert page.count('id="series-') == 4 and "<b>x" not in page
    last = re.search('<figcaption>stay</figcaption>.*?data-last="(.*?)"', page).group(1)
    assert float(last) == summary["results"]["stay"]["mean"]
    bars = re.findall(r": (\d+)</title>", re.search('id="histogram-0".*', page).group(0))
    assert list(map(int, bars)) == summary["results"]["spread"]["bins"]


def test_the_report_of_a_sweep_has_a_curve_with_intervals_for_each_other_value(tmp_path):
    points = run(f"--report {tmp_path}/sweep.html", CLINICS, *SWEEP).summary["points"]
    plot = re.search("<figcaption>stay <.*", seen_in_browser(tmp_path / "sweep.html")).group(0)
    assert plot.count('class="interval"') == 6 and "triage=1 0" in plot
    assert [float(last) for last in re.findall('data-last="(.*?)"', plot)] == [
        point["results"]["stay"]["mean"] for point in points[-2:]]


@pytest.mark.parametrize("include", ["-I", "-isystem"])
def test_a_hook_that_nearly_fits_gets_a_warning_and_no_error(include):
    done = call("c++", "-std=c++20", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-fsyntax-only", include,
                ROOT / "include", CASES / "ignored_hooks.cpp", check=True)
    assert set(re.findall(r"The hook is: void (\w+)", done.stderr)) == {"prepare", "at_mark", "summarise", "finish"}


def test_a_models_own_members_and_names_get_no_warning():
    source = """#include <rubato/rubato.h>
        using namespace rubato;
        struct Process {}; struct Resource {}; struct Priority {}; struct Stream {}; struct Counter {};
        struct Lp { using Events = rubato::Events<>; bool done; int observe; Process p; Resource r; Priority q;
                    Stream s; Counter c; void finish(Context&) {} void prepare(int) {} };
        int main() { run<Lp>({}); }"""
    assert call(CXX, "-Wall", "-fsyntax-only", "-xc++", "-", input=source, check=True).stderr == ""


def test_the_cases_give_their_right_values(tmp_path):
    serial = same_everywhere(compile_case(tmp_path, "ignored_hooks.cpp"))
    assert (serial.code, serial.out) == (1, "") and "items of type double" in serial.err
    assert run("--warm-up 800", compile_case(tmp_path, "warm_up.cpp")).summary["results"]["level"]["mean"] == 1


def test_the_epidemic_is_the_same_from_any_form_of_its_graph(tmp_path):
    edges = [(node * 1000, (node * step + 1) % 200 * 1000, 1 + node % 3) for node in range(200) for step in (1, 7, 31)]
    snap = "# FromNodeId\tToNodeId\n" + "".join(f"{a}\t{b}\t{weight}\n" for a, b, weight in edges)
    forms = {"snap.txt": snap.encode(),
             "parts.gz": gzip.compress(snap[:99].encode()) + gzip.compress(snap[99:].encode()),
             "excel.csv": ("Weight;From;To\r\n" + "".join(f"{w},0;{a};{b}\r\n" for a, b, w in edges)).encode("utf-16"),
             "graph.mtx": ("%%MatrixMarket matrix coordinate integer general\n200 200 600\n"
                           + "".join(f"{a // 1000 + 1} {b // 1000 + 1} {w}\n" for a, b, w in edges)).encode()}
    for name, content in forms.items():
        (tmp_path / name).write_bytes(content)
    assert len({run("", EPIDEMIC, "--graph", tmp_path / name).summary["digest"] for name in forms}) == 1
    command = (EPIDEMIC, "--graph", tmp_path / "parts.gz", "--first-cases", "5000, 77000")
    assert same_everywhere(*command).summary["results"]["infected"] > 100
    assert [row["person"] for row in rows_of(printed(*command, "--table", "-")) if row["infected_on_day"] == "0"] == [
        "5000", "77000"]


@pytest.mark.parametrize("content, words", [
    (b"1 2\n2 x3\n", "edges:2: 'x3'"), (gzip.compress(b"1 2\n" * 99)[:-9], "cut short"), (b"PK\3\4", "zip"),
    (b"", "no edges")], ids=["word", "gzip", "zip", "empty"])
def test_a_bad_graph_exits_2_with_its_cause(tmp_path, content, words):
    (tmp_path / "edges").write_bytes(content)
    done = call(EPIDEMIC, "--graph", tmp_path / "edges")
    assert done.returncode == 2 and words in done.stderr


def test_replications_of_a_model_that_shares_nothing_all_run_in_other_processes(tmp_path):
    (tmp_path / "ids.cpp").write_text("""#include <rubato/rubato.h>
        #include <unistd.h>
        struct Ids { int first = getpid(); void at_mark(const rubato::Results& seen) { std::cout << seen.time(); } };
        struct Lp {
          using Events = rubato::Events<>;
          int first;
          explicit Lp(rubato::Context& ctx) : first(ctx.params<Ids>().first) { ctx.start_timer(9, 0); }
          void finish(rubato::Results& results) const { results.count(std::string(50, 'x'), getpid() != first); }
        };
        int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.end = 5}, Ids{}); }""")
    program = compile_model(tmp_path, tmp_path / "ids.cpp", driver=CXX)
    assert run("--replications 50 --threads 2 --observe-every 1", program).summary["results"]["x" * 50]["mean"] > 0.9


def test_a_switch_that_is_on_by_default_can_be_turned_off_and_a_hold_can_change_hands(tmp_path):
    (tmp_path / "hands.cpp").write_text("""#include <rubato/processes.h>
        using Hold = rubato::Resource::Hold;
        struct Way { bool passes = true; void flags(rubato::Flags& flags) { flags.add("--passes", passes, ""); } };
        struct Lp : rubato::Environment {
          rubato::Resource place{*this};
          double lost_at = 0;
          explicit Lp(rubato::Context& ctx) : Environment(ctx) { start(first(params<Way>().passes)), start(rival()); }
          rubato::Task<Hold> acquire() { co_return co_await place.request(); }
          rubato::Process keep(Hold hold, double scale) {
            try { co_await delay(hold ? 10 : 0); } catch (const rubato::Preempted&) { lost_at = scale * now(); }
          }
          rubato::Process first(bool passes) {
            const auto handle = start(acquire());
            Hold hold = co_await handle;
            if (passes) start(keep(std::move(hold), 10));
            try { co_await delay(10); } catch (const rubato::Preempted&) { lost_at = now(); }
          }
          rubato::Process rival() { co_await delay(2); const auto hold = co_await place.request({1, true}); }
          void finish(rubato::Results& results) const { results.sum("lost_at", lost_at); }
        };
        int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {}, Way{}); }""")
    program = compile_model(tmp_path, tmp_path / "hands.cpp", driver=CXX)
    seen = [run("", program, *flags).summary for flags in ([], ["--passes=off"])]
    assert [(one["parameters"]["passes"], one["results"]["lost_at"]) for one in seen] == [(True, 20), (False, 2)]
    points = run("--sweep passes=on,off", program).summary["points"]
    assert [point["results"]["lost_at"]["mean"] for point in points] == [20, 2]


def test_a_study_says_what_its_runs_share(tmp_path):
    (tmp_path / "m.cpp").write_text("""#include <rubato/rubato.h>
        std::FILE* trace;
        long events;
        struct Lp {
          using Events = rubato::Events<int>;
          explicit Lp(rubato::Context& ctx) { ctx.send(ctx.self(), 1, 0); }
          void on(int, rubato::Context&) { std::fprintf(trace, "%ld\\n", ++events); }
        };
        int main(int argc, char** argv) {
          trace = std::fopen(std::getenv("TRACE"), "w");
          return rubato::main<Lp>(argc, argv, {.lps = 2, .end = 2});
        }""")
    program, env = compile_model(tmp_path, tmp_path / "m.cpp", driver=CXX), {"TRACE": str(tmp_path / "trace")}
    assert "what the last has left" in call(program, "--replications", 3, "--threads", 2, env=env).stderr
    assert f"all written to '{tmp_path}/trace'" in call(program, "--sweep", "end=2,3", env=env).stderr
    assert "warning" not in call(PHOLD, "--sweep", "end=2,3", "--replications", 3).stderr

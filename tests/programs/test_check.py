import pytest

from support import BUILD, CXX, CASES, MODELS, call, compile_case, compile_model, run


@pytest.fixture(scope="module", params=["-O0", "-O2"])
def sins(request, tmp_path_factory):
    return compile_model(tmp_path_factory.mktemp("sins"), MODELS / "sins.c", "--api", "rootsim2", request.param,
                         "-Wno-maybe-uninitialized")


@pytest.mark.parametrize("sin, words", [
    ("global", "'packets_seen'"), ("static", "'calls'"), ("table", "'big_table'"), ("rand", "rand()"),
    ("time", "wall clock"), ("clock", "wall clock"), ("stack", "uninitialised"), ("heap", "uninitialised"),
    ("pointer", "--cross-state"), ("directory", "--cross-state"), ("write", "wrote to a file")])
def test_each_kind_of_bug_is_caught_at_its_first_event(sins, sin, words):
    done = run("--check", sins, "--lp", 4, "--end", 50, env={"SIN": sin})
    assert done.code == 1 and "LP 2 at time 5 " in done.err and words in done.err


def test_without_its_bug_the_model_passes_with_the_usual_output(sins):
    assert run("--check", sins, "--lp", 4, "--end", 50).visible() == run("", sins, "--lp", 4, "--end", 50).visible()


@pytest.mark.parametrize("command", [
    "models/rubato-phold --end 20 --state 100", "models/rubato-pcs --lps 9 --end 400", "models/rubato-mm1 --end 500",
    "models/rubato-mesh --lps 9 --packets 200 --watch", "models/rubato-traffic --lps 99 --end 0.7",
    "models/rubato-robots --lps 70 --end 100", "models/rubato-robots --lps 70 --end 100 --messages",
    "tests/printer", "tests/named", "tests/generated --seed 3 --peers", "tests/purses --lp 9 --end 50"])
def test_sound_models_pass(command):
    program, *flags = command.split()
    checked = run("--check", BUILD / program, *flags)
    assert (checked.code, checked.visible()) == (0, run("--serial", BUILD / program, *flags).visible())


def test_a_c_model_that_churns_its_heap_passes(tmp_path):
    assert run("--check", compile_model(tmp_path, MODELS / "churn2.c", "--api", "rootsim2"), "--lp", 9).code == 0
    assert run("--check", compile_model(tmp_path, MODELS / "churn3.c", "--api", "rootsim3")).code == 0


def test_containers_pass_and_the_sins_of_cpp_do_not(tmp_path):
    sins = {"'hits'": "++hits[1][2]", "::memo'": "static std::map<int, int> memo; memo[int(memo.size())] = 1",
            "fmemopen": 'char text[9]; fclose(fmemopen(text, 9, "w"))'}
    choice = " ".join(f'if (getenv("SIN{index}")) {{ {sin}; }}' for index, sin in enumerate(sins.values()))
    (tmp_path / "model.cpp").write_text(
        "#include <vector>\nstd::vector<std::vector<int>> hits(2, std::vector<int>(9));\n"
        + (MODELS / "containers.cpp").read_text().replace("{ ++row[0]; }", f"{{ {choice} }}"))
    program = compile_model(tmp_path, tmp_path / "model.cpp", driver=CXX)
    assert "found nothing" in call(program, "--check", check=True).stderr
    for index, words in enumerate(sins):
        assert words in call(program, "--check", env={f"SIN{index}": "1"}).stderr


def test_it_goes_on_past_its_first_finding(sins):
    done = run("--check", sins, "--lp", 4, "--end", 50, env={"SIN": "several"})
    assert done.code == 1 and done.err.count("error: --check: LP 2 at time ") == 3
    assert all(words in done.err for words in ("'packets_seen'", "rand()", "wall clock"))


@pytest.mark.parametrize("case, words", [("result_slot", "the parameters"), ("pointer_keys", "addresses"),
                                         ("regex_false_alarm", "found nothing"), ("exception_ptr", "found nothing"),
                                         ("thread_local_scratch", "scratch'"), ("cout_pointer", "found nothing")])
def test_it_names_the_cause_and_raises_no_false_alarm(tmp_path, case, words):
    done = call(compile_case(tmp_path, f"{case}.cpp"), "--check", "--end", 100)
    assert words in done.stderr and done.returncode == (0 if "nothing" in words else 1)


def test_it_compares_itself_with_a_plain_run(tmp_path):
    (tmp_path / "model.cpp").write_text("#include <unistd.h>\n" + (CASES / "regex_false_alarm.cpp").read_text().replace(
        "std::uint64_t sum = 0;", "std::uint64_t sum = getpid();"))
    done = call(compile_model(tmp_path, tmp_path / "model.cpp", driver=CXX), "--check", "--end", 5)
    assert done.returncode == 1 and "a plain serial run gives other results" in done.stderr


@pytest.mark.parametrize("engine", ["--serial", "--threads 2", "--threads 3 --chaos 1"])
@pytest.mark.parametrize("sin, words", [("pointer", "pointer into another LP"), ("clock", "wall clock"),
                                        ("directory", "pointer into another LP"), ("time", "wall clock")])
def test_every_run_looks_for_what_the_fence_cannot_stop(sins, engine, sin, words):
    done = run(engine, sins, "--lp", 4, "--end", 50, env={"SIN": sin})
    assert done.code == 0 and done.err.count("warning: ") == 1 and words in done.err
    assert "pointer" not in words or done.out == run("--serial", sins, "--lp", 4, "--end", 50, env={"SIN": sin}).out


@pytest.mark.parametrize("engine", ["--serial", "--threads 1", "--threads 2"])
@pytest.mark.parametrize("made_at", [0, 3])
def test_a_shared_node_that_its_maker_points_to_is_not_taken_for_that_lps_state(tmp_path, engine, made_at):
    (tmp_path / "model.cpp").write_text("""
        #include <rubato/rubato.h>
        #include <map>
        std::map<unsigned, long> prices;
        struct Shop {
          struct Tick {};
          using Events = rubato::Events<Tick>;
          const long* price = nullptr;
          long takings = 0;
          explicit Shop(rubato::Context& ctx) { on(Tick{}, ctx); }
          void on(const Tick&, rubato::Context& ctx) {
            if (ctx.now() == MADE_AT) price = &prices.try_emplace(ctx.self() % 5, ctx.self() % 5).first->second;
            if (price) takings += *price;
            ctx.send(ctx.self(), 1, Tick{});
          }
          void finish(rubato::Results& results) const { results.count("takings", takings); }
        };
        int main(int argc, char** argv) { return rubato::main<Shop>(argc, argv, {.lps = 16, .end = 30003}); }""")
    program = compile_model(tmp_path, tmp_path / "model.cpp", f"-DMADE_AT={made_at}", driver=CXX)
    done = run(engine, program, env={"RUBATO_MACHINE": "cores=2,event=200"})  # so that samples fall due
    assert "followed a pointer" not in done.err
    assert done.summary["results"] == {"takings": 30 * (30003 - made_at)}


def test_dependence_on_addresses_is_found_and_the_mere_use_of_them_is_not(tmp_path):
    assert "addresses" in run("--threads 2", compile_case(tmp_path, "pointer_keys.cpp")).err
    (tmp_path / "model.cpp").write_text((CASES / "pointer_keys.cpp").read_text().replace(
        "sum = (sum * 31 + job->size) % 1'000'003", "sum += job->size"))
    sound = run("--threads 2", compile_model(tmp_path, tmp_path / "model.cpp", driver=CXX), "--end", 100_000)
    assert sound.err == "" and sound.summary["audited_events"] > 50


def test_the_sample_goes_on_after_the_start_of_a_short_run(tmp_path):
    (tmp_path / "model.cpp").write_text("""
        #include <rubato/rubato.h>
        #include <vector>
        struct Node;
        std::vector<Node*> all(64);
        struct Node {
          struct Tick {};
          using Events = rubato::Events<Tick>;
          long ticks = 0;
          explicit Node(rubato::Context& ctx) { all[ctx.self()] = this, ctx.send(ctx.self(), 1, Tick{}); }
          void on(const Tick&, rubato::Context& ctx) {
            ticks += ctx.now() > 50 ? all[(ctx.self() + 33) % 64]->ticks % 3 : 1;
            ctx.send(ctx.self(), 1, Tick{});
          }
        };
        int main(int argc, char** argv) { return rubato::main<Node>(argc, argv, {.lps = 64, .end = 30000}); }""")
    done = call(compile_model(tmp_path, tmp_path / "model.cpp", driver=CXX), "--threads", 2, check=True)
    assert "followed a pointer into another LP's state" in done.stderr


@pytest.mark.parametrize("flags, reason", [("--end 5 --time-limit 30s", "end_time"),
                                           ("--end 1e9 --time-limit 200ms", "time_limit")])
def test_a_time_limit_is_no_fault(flags, reason):
    checked = run(f"--check {flags}", BUILD / "models/rubato-phold")
    assert (checked.code, checked.summary["stop_reason"]) == (0, reason)

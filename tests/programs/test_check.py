import pytest

from support import BUILD, CXX, MODELS, call, compile_model, run


@pytest.fixture(scope="module", params=["-O0", "-O2"])
def sins(request, tmp_path_factory):
    return compile_model(tmp_path_factory.mktemp("sins"), MODELS / "sins.c", "--api", "rootsim2", request.param,
                         "-Wno-maybe-uninitialized")


@pytest.mark.parametrize("sin, words", [
    ("global", "'packets_seen'"), ("static", "'calls'"), ("table", "'big_table'"), ("rand", "rand()"),
    ("time", "did not repeat"), ("clock", "did not repeat"), ("stack", "uninitialised"), ("heap", "uninitialised"),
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
    sins = {"wrote to a file": 'std::ofstream("/dev/null") << 1', "'hits'": "++hits[1][2]",
            "::memo'": "static std::map<int, int> memo; memo[int(memo.size())] = 1",
            "snprintf": 'char text[9]; fmemopen(text, 9, "w")'}
    choice = " ".join(f'if (getenv("SIN{index}")) {{ {sin}; }}' for index, sin in enumerate(sins.values()))
    (tmp_path / "model.cpp").write_text(
        "#include <fstream>\n#include <vector>\nstd::vector<std::vector<int>> hits(2, std::vector<int>(9));\n"
        + (MODELS / "containers.cpp").read_text().replace("{ ++row[0]; }", f"{{ {choice} }}"))
    program = compile_model(tmp_path, tmp_path / "model.cpp", driver=CXX)
    assert "found nothing" in call(program, "--check", check=True).stderr
    for index, words in enumerate(sins):
        assert words in call(program, "--check", env={f"SIN{index}": "1"}).stderr

import os
import re

import pytest

from support import CC, CXX, ENGINES, MODELS, call, compile_model, decisions, run, same_everywhere, same_on_ranks

FLAGS = ("--api", "rootsim2", "--cross-state")
SIZE = ("--lp", 12, "--end", 150, "--observe-every", 30)
MORE = ["--threads 2 --no-groups --no-balance", "--threads 3 --chaos 7 --checkpoint incremental --verify-checkpoints",
        "--threads 2 --chaos 9 --checkpoint full --no-groups"]


@pytest.mark.parametrize("level", ["-O0", "-O3 -march=native"])
def test_plain_pointers_give_the_serial_outcome_and_conserve_money(tmp_path, level):
    program = compile_model(tmp_path, MODELS / "purses.c", *FLAGS, *level.split())
    serial = same_everywhere(program, *SIZE, engines=ENGINES + MORE)
    assert set(re.findall(r" of (\d+)", serial.out)) == {"12000"} and "sees paid by" in serial.out
    summary = decisions("cores=2,event=300", "--no-balance", program, *SIZE)
    assert min(summary["rendezvous"], summary["peer_accesses"], summary["groups"]) > 0


def test_a_cpp_model_with_containers_runs_checked(tmp_path):
    program = compile_model(tmp_path, MODELS / "containers.cpp", "--cross-state", driver=CXX)
    same_everywhere(program, "--end", 300, engines=[f"{engine} --verify-checkpoints" for engine in ENGINES[1::2]])


def test_where_pointers_cannot_be_checked_the_run_is_on_one_core(tmp_path):
    program = tmp_path / "model"
    assert "one core" in call(CC, *FLAGS, "-flto", MODELS / "purses.c", "-o", program, check=True).stderr
    done = call(program, *SIZE, "--threads", 2, check=True)
    assert "one core" in done.stderr and done.stdout == call(program, *SIZE, "--serial").stdout


@pytest.mark.parametrize("obstacle", ["--no-twins", "-flto"])
def test_that_holds_if_the_link_lacks_the_flag(tmp_path, obstacle):
    expected = run("--serial", compile_model(tmp_path, MODELS / "purses.c", *FLAGS), *SIZE).visible()
    call(CC, *FLAGS, obstacle, "-c", MODELS / "purses.c", "-o", tmp_path / "model.o", check=True)
    call(CC, "--api", "rootsim2", obstacle, tmp_path / "model.o", "-o", tmp_path / "linked", check=True)
    for engine in ("--serial", "--threads 2"):
        assert run(engine, tmp_path / "linked", *SIZE).visible() == expected


@pytest.mark.skipif(os.environ.get("RUBATO_HAS_MPI") == "false", reason="built without MPI")
def test_on_ranks_the_first_has_all_the_lps(tmp_path):
    program = compile_model(tmp_path, MODELS / "purses.c", *FLAGS)
    assert same_on_ranks(program, *SIZE)[2].summary["rank_migrations"] == 0
    assert call("mpiexec", "-n", 2, program, *SIZE, check=True).stderr.count("on the first rank alone") == 1

"""How a program is started: by launchers, in containers, and beside OpenMP."""
import json
import os
import subprocess

import pytest

from support import CASES, CXX, HAS_MPI, PHOLD, ROOT, call, compile_case, compile_model, run

needs_mpi = pytest.mark.skipif(not HAS_MPI, reason="built without MPI")
CPUS = sorted(os.sched_getaffinity(0))
needs_two_cpus = pytest.mark.skipif(len(CPUS) < 2, reason="there is one CPU")
SMALL = (PHOLD, "--lps", 64, "--end", 50)
SLURM_TASK = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "2"}


@needs_mpi
def test_ranks_that_each_start_alone_are_refused_once():
    done = call("mpiexec", "-n", 2, "env", "-u", "PMI_FD", *SMALL)
    assert (done.returncode, done.stdout, done.stderr.count("started alone")) == (2, "", 1)


@needs_mpi
def test_a_launcher_that_gives_only_pmix_ranks_is_no_reason_to_refuse():
    assert run("", *SMALL, env={"PMIX_RANK": "0"}).visible() == run("--serial", *SMALL).visible()
    stranded = call(*SMALL, env={"PMIX_RANK": "1"})
    assert stranded.returncode == 2 and "started alone" in stranded.stderr


def test_tasks_that_cannot_find_each_other_are_refused_with_both_ways_out():
    done = call(*SMALL, env=SLURM_TASK)
    assert done.returncode == 2 and "--mpi=pmi2" in done.stderr and "RUBATO_MPI=off" in done.stderr


@pytest.mark.parametrize("engine, variables", [
    ("--serial", {}), ("--threads 2", {"RUBATO_MPI": "Off", "PMI_SIZE": "4", "PMI_RANK": "2"}),
    ("--threads 2", {"SLURM_PTY_PORT": "1", "PMI_SIZE": "4", "PMI_RANK": "0"})])
def test_a_plain_run_is_possible_inside_a_slurm_step(engine, variables):
    assert run(engine, *SMALL, env=SLURM_TASK | variables).visible() == run("--serial", *SMALL).visible()


@pytest.mark.parametrize("variables", [SLURM_TASK, {"PMI_SIZE": "4", "PMI_RANK": "0", "PMI_FD": "99"},
                                       {"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_RANK": "0"}])
def test_the_help_needs_no_other_rank(variables):
    assert "--seed" in call(PHOLD, "--help", env=variables, check=True).stdout


@needs_mpi
@pytest.mark.parametrize("library", ["/nowhere/libmpi.so", "libm.so.6"])
def test_a_library_that_is_no_mpi_is_named(library):
    done = call("mpiexec", "-n", 2, *SMALL, env={"RUBATO_MPI": library})
    assert done.returncode == 2 and done.stderr.count(f"RUBATO_MPI: can't load '{library}'") == 1


@needs_mpi
def test_a_programs_own_mpi_is_checked_for_threads_and_left_tidy(tmp_path):
    mpi = call("pkg-config", "--cflags", "--libs", "mpich", check=True).stdout.split()
    done = call("mpiexec", "-n", 2, compile_case(tmp_path, "own_mpi.cpp", "-DMPICH_SKIP_MPICXX", *mpi), check=True)
    assert done.stdout == "ranks 2 events 7992\n" * 2
    assert done.stderr.count("MPI_THREAD_SERIALIZED") == 1 and "leaked" not in done.stderr


@needs_mpi
@needs_two_cpus
def test_ranks_that_their_launcher_has_bound_are_one_pool():
    first, second = (("-n", 1, "taskset", "-c", cpu, *SMALL, "--summary", "-") for cpu in reversed(CPUS[:2]))
    summary = json.loads(call("mpiexec", *first, ":", *second, check=True).stdout)
    assert [(worker["cpu"], worker["pinned"]) for worker in summary["workers"]] == [(CPUS[1], True), (CPUS[0], True)]


@needs_two_cpus
def test_two_containers_never_pin_to_one_core():
    container = ["unshare", "--net", "--mount", "--ipc", "--pid", "--fork", "--mount-proc"]
    if call(*container, "true").returncode != 0:
        pytest.skip("this user can't make namespaces")
    command = [*container, str(PHOLD), *"--threads 1 --end 1e9 --time-limit 2s --quiet --summary -".split()]
    both = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(2)]
    workers = [json.loads(one.communicate(timeout=60)[0])["workers"][0] for one in both]
    pinned = [worker["cpu"] for worker in workers if worker["pinned"]]
    assert len(pinned) == len(set(pinned))


def test_a_seccomp_profile_causes_no_stray_message(tmp_path):
    call("cc", "-shared", "-fPIC", CASES / "docker_numa.c", "-o", tmp_path / "docker.so", check=True)
    assert call(*SMALL, "--quiet", env={"LD_PRELOAD": str(tmp_path / "docker.so")}, check=True).stderr == ""


@needs_two_cpus
def test_openmp_binding_the_main_thread_takes_no_workers_away(tmp_path):
    program = compile_model(tmp_path, ROOT / "models/tutorial/mesh.cpp", "-fopenmp", "-Wl,--no-as-needed", driver=CXX)
    assert run("", program, env={"OMP_PROC_BIND": "true"}).summary["threads"] == run("", program).summary["threads"] > 1

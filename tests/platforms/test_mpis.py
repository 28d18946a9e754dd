"""Other MPIs than Debian's MPICH, and Slurm. The programs are those of the usual build."""
import getpass
import os
import socket
import subprocess

import pytest

from support import BUILD, PHOLD, await_condition, call, compile_case, run
from toolbox import from_conda_forge, pass_tests

NOMADS = BUILD / "tests/nomads", "--reach", "events"
OPEN_MPI_FLAGS = "--allow-run-as-root --oversubscribe"


@pytest.fixture(autouse=True)
def shared_memory_only(monkeypatch):
    """Open MPI takes a second to look at the networks, and complains if there is none."""
    monkeypatch.setenv("OMPI_MCA_pml", "ob1")
    monkeypatch.setenv("OMPI_MCA_btl", "self,sm")


def mpi_at(name):
    return from_conda_forge(name, name)


@pytest.mark.parametrize("name, flags", [("openmpi", OPEN_MPI_FLAGS), ("mpich", "")])
def test_its_launcher_is_enough_to_find_another_mpi(name, flags):
    launcher = f"{mpi_at(name)}/bin/mpiexec {flags}"
    pass_tests("ranks relocation", "phold or windows_work or version_2 or borrows", env={"RUBATO_MPIEXEC": launcher})
    failed = call(*launcher.split(), "-n", 3, BUILD / "tests/faults", "--kind", "null-write", "--no-setup")
    assert failed.returncode == 1 and failed.stderr.count("LP 1 at time 3") == 1


@pytest.mark.parametrize("name, flags", [("openmpi", OPEN_MPI_FLAGS), ("mpich", "")])
def test_the_mpi_that_the_program_has_started_is_the_one_used(tmp_path, name, flags):
    prefix = mpi_at(name)
    program = compile_case(tmp_path, "own_mpi.cpp", "-DMPICH_SKIP_MPICXX", "-DOMPI_SKIP_MPICXX", f"-I{prefix}/include",
                           f"{prefix}/lib/libmpi.so", f"-Wl,-rpath,{prefix}/lib")
    done = call(prefix / "bin/mpiexec", *flags.split(), "-n", 2, program, check=True)
    assert done.stdout == "ranks 2 events 7992\n" * 2 and "PMI" not in done.stderr


def test_an_mpi_that_does_not_suit_its_launcher_is_refused():
    done = call(mpi_at("openmpi") / "bin/mpiexec", *OPEN_MPI_FLAGS.split(), "-n", 2, PHOLD,
                env={"RUBATO_MPI": "libmpich.so.12"})
    assert (done.returncode, done.stdout, done.stderr.count("started alone")) == (2, "", 1)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    """A cluster of one node, on loopback. Gives the variables that lead to it."""
    if os.geteuid() != 0:
        pytest.skip("Slurm's daemons need root")
    folder = tmp_path_factory.mktemp("slurm")
    host = socket.gethostname().partition(".")[0]
    (folder / "slurm.conf").write_text(f"""
        ClusterName=test
        SlurmctldHost={host}(127.0.0.1)
        SlurmctldPort={free_port()}
        SlurmdPort={free_port()}
        CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
        SlurmUser={getpass.getuser()}
        AuthType=auth/none
        CredType=cred/none
        ProctrackType=proctrack/linuxproc
        TaskPlugin=task/affinity
        SelectType=select/cons_tres
        SelectTypeParameters=CR_CPU
        SchedulerParameters=batch_sched_delay=0,sched_interval=1
        StateSaveLocation={folder}
        SlurmdSpoolDir={folder}
        SlurmctldPidFile={folder}/controller.pid
        SlurmdPidFile={folder}/node.pid
        NodeName={host} NodeAddr=127.0.0.1 CPUs={os.cpu_count()}
        PartitionName=all Nodes=ALL Default=YES""".replace("        ", "") + "\n")
    variables = {"SLURM_CONF": str(folder / "slurm.conf")}
    with open(folder / "log", "w") as log:
        daemons = [subprocess.Popen([name, "-D"], env=os.environ | variables, stdout=log, stderr=log)
                   for name in ("slurmctld", "slurmd")]
    try:
        await_condition(lambda: "idle" in call("sinfo", env=variables).stdout)
        yield variables
    finally:
        for daemon in daemons:
            daemon.terminate()
            daemon.wait(timeout=30)


@pytest.mark.parametrize("plugin", ["pmi2", "pmix"])
def test_slurm_launches_ranks(slurm, plugin):
    library = {"RUBATO_MPI": f"{mpi_at('openmpi')}/lib/libmpi.so.40"} if plugin == "pmix" else {}
    done = run("--chaos 1", "srun", f"--mpi={plugin}", "-n", 2, *NOMADS, env=slurm | library)
    assert done.visible() == run("--serial", *NOMADS).visible()
    assert done.summary["ranks"] == 2 and done.summary["rank_loans"] > 0


def test_mpiexec_works_inside_a_slurm_allocation(slurm):
    done = run("", "salloc", "--quiet", "-n", 2, "mpiexec", *NOMADS, env=slurm)
    assert done.visible() == run("--serial", *NOMADS).visible() and done.summary["ranks"] == 2


@pytest.mark.parametrize("plugin, words", [("none", "can't find each other"), ("pmix", "started alone")])
def test_slurm_tasks_never_run_as_copies(slurm, plugin, words):
    done = call("srun", f"--mpi={plugin}", "-n", 2, *NOMADS, env=slurm | {"RUBATO_MPI": "libmpich.so.12"})
    assert (done.returncode, done.stdout) == (2, "") and words in done.stderr


def test_each_slurm_task_may_make_a_run_of_its_own(slurm):
    done = call("srun", "--mpi=pmi2", "-n", 2, "sh", "-c", f"{NOMADS[0]} --quiet --seed $((SLURM_PROCID + 1))",
                env=slurm | {"RUBATO_MPI": "off"}, check=True)
    assert {*done.stdout.splitlines(True)} == {run("--serial", NOMADS[0], "--seed", seed).out for seed in (1, 2)}

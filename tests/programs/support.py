"""Running model programs as a user would."""
import contextlib
import dataclasses
import json
import os
import pathlib
import signal
import subprocess
import tempfile
import time

ROOT = pathlib.Path(__file__).resolve().parents[2]
BUILD = pathlib.Path(os.environ.get("RUBATO_BUILD", ROOT / "build"))
MODELS = ROOT / "tests/models"
CASES = ROOT / "tests/cases"
CC = BUILD / "src/cc/rubato-cc"
CXX = BUILD / "src/cc/rubato-c++"
PHOLD = BUILD / "models/rubato-phold"
ENGINES = [f"--threads {threads} {chaos}" for threads in (1, 2, 3, 8) for chaos in ("", f"--chaos {threads}")]
ENGINES += ["--threads 2 --protocol optimistic", "--threads 3 --protocol conservative --chaos 1"]
SHAPES = [(2, "--threads 1"), (3, "--threads 1 --chaos 3"), (2, "--threads 2 --chaos 4 --verify-checkpoints"),
          (3, "--threads 2 --protocol conservative --chaos 5")]
# The launcher of the MPI under test, with its flags.
MPIEXEC = os.environ.get("RUBATO_MPIEXEC", "mpiexec").split()
HAS_MPI = os.environ.get("RUBATO_HAS_MPI") != "false"
OUTCOME = ("committed_events", "digest", "end_time", "stop_reason", "results", "fingerprint")


def call(*command, env=None, timeout=60, check=False, **options):
    done = subprocess.run([str(word) for word in command], env={**os.environ, **(env or {})}, timeout=timeout,
                          **{"capture_output": True, "text": True, "errors": "replace", **options})
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


@dataclasses.dataclass
class Run:
    code: int
    out: str
    err: str
    summary: dict

    def visible(self):
        return self.code, self.out, self.err, [self.summary.get(key) for key in OUTCOME]


def run(engine, *command, env=None):
    """Runs a model with the engine's flags in RUBATO_OPTIONS, which every interface reads."""
    with tempfile.TemporaryDirectory() as folder:
        summary = pathlib.Path(folder, "summary.json")
        done = call(*command, env={"RUBATO_OPTIONS": f"{engine} --quiet --no-bind --summary {summary}", **(env or {})})
        return Run(done.returncode, done.stdout, done.stderr,
                   json.loads(summary.read_text()) if summary.exists() else {})


def same_everywhere(*command, env=None, engines=ENGINES, rolls_back=True):
    """Holds every engine to the serial one, and returns the serial run."""
    serial = run("--serial", *command, env=env)
    rollbacks = 0
    for engine in engines:
        parallel = run(engine, *command, env=env)
        assert parallel.visible() == serial.visible(), (engine, parallel.visible(), serial.visible())
        rollbacks += parallel.summary.get("rollbacks", 0)
    assert rollbacks > 0 or not rolls_back or not serial.summary
    return serial


def decisions(machine, engine, *command):
    """The summary of a run that gives the serial result. On real cores, what the engine decides by its clocks depends
    on what else they run; so `machine` is simulated, and must have fixed costs."""
    assert "event=" in machine
    done = run(engine, *command, env={"RUBATO_MACHINE": machine})
    assert done.visible() == run("--serial", *command).visible()
    return done.summary


def on_ranks(ranks, engine, *command, env=None):
    return run(engine, *MPIEXEC, "-n", ranks, *command, env=env)


def same_on_ranks(*command, env=None, shapes=SHAPES):
    serial = run("--serial", *command, env=env)
    runs = [on_ranks(ranks, engine, *command, env=env) for ranks, engine in shapes]
    for (ranks, engine), parallel in zip(shapes, runs):
        assert parallel.visible() == serial.visible(), (engine, parallel.err)
        assert parallel.summary.get("ranks", ranks) == ranks
    return runs


def has_twins(*command):
    return run("--threads 1 --protocol optimistic --checkpoint incremental", *command).summary["incremental_events"] > 0


def await_condition(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def handles(pid, number):
    caught = pathlib.Path(f"/proc/{pid}/status").read_text().partition("SigCgt:")[2].split()[0]
    return int(caught, 16) >> (number - 1) & 1


@contextlib.contextmanager
def running(*command, **options):
    """Gives the process once its run has begun, and kills it in the end."""
    with subprocess.Popen([str(word) for word in command], text=True,
                          **{"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, **options}) as process:
        try:
            await_condition(lambda: process.poll() is not None or handles(process.pid, signal.SIGURG))
            yield process
        finally:
            process.kill()


def compile_case(folder, name, *flags):
    """They are as users wrote them, warnings and all."""
    program = folder / pathlib.Path(name).stem
    call(CC if name.endswith(".c") else CXX, "-O2", "-g", "-w", CASES / name, *flags, "-o", program, check=True)
    return program


def compile_model(folder, source, *flags, driver=CC):
    program = folder / "model"
    call(driver, "-O2", "-Wall", "-Wextra", "-Werror", *flags, source, "-o", program, check=True)
    return program


def seen_in_browser(path):
    """The page as Chromium has parsed it. It must need no script and no network."""
    browser = call("chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
                   "--disable-background-networking", "--disable-component-update", "--enable-logging=stderr",
                   "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={path.parent}/profile",
                   *(["--no-sandbox"] if os.geteuid() == 0 else []), "--dump-dom", path.as_uri(), check=True)
    assert "CONSOLE" not in browser.stderr and "<script" not in browser.stdout and "http" not in browser.stdout
    return browser.stdout

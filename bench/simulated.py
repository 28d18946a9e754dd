"""Runs on the simulated machine: how the engine scales, and how near that machine comes to the real one."""
import json
import os
import pathlib
import shlex
import statistics
import subprocess
import sys
import tempfile
from typing import Any

Summary = dict[str, Any]
PATIENCE_SECONDS = 900


def simulate(machine: str, flags: str, command: str) -> Summary:
    """`command` may start with variables. With no `machine` it runs on the real one."""
    with tempfile.TemporaryDirectory() as folder:
        summary = pathlib.Path(folder, "summary")
        variables = {"RUBATO_MACHINE": machine, "RUBATO_OPTIONS": f"{flags} --quiet --summary {summary}"}
        done = subprocess.run(["env", *shlex.split(command)], env=os.environ | variables, capture_output=True,
                              text=True, timeout=PATIENCE_SECONDS, check=False)
        if done.returncode != 0:
            sys.exit(f"error: {command} failed on {machine}, with status {done.returncode}:\n{done.stderr}")
        found: Summary = json.loads(summary.read_text(encoding="utf-8"))
    return found


def spread(ratios: list[float]) -> str:
    return f"{statistics.median(ratios):.3g} ({min(ratios):.3g} to {max(ratios):.3g})"


def speed_up(workers: int, command: str) -> float:
    """Of the whole process."""
    serial, parallel = (simulate(f"cores={workers}", flags, command) for flags in ("--serial", f"--threads {workers}"))
    if serial["fingerprint"] != parallel["fingerprint"]:
        sys.exit(f"error: the answers to {command} differ")
    return float(serial["simulated"]["seconds"] / parallel["simulated"]["seconds"])


def scaling(cases: list[tuple[int, str]], runs: int) -> None:
    for workers, command in cases:
        ratios = [speed_up(workers, command) for _ in range(runs)]
        print(f"simulated, {workers} workers: {command}: {spread(ratios)}", flush=True)


def calibration(commands: dict[str, str], runs: int) -> None:
    """Both sides leave out what the program does before its run."""
    for name, command in commands.items():
        real, simulated = [], []
        for _ in range(runs):
            serial, *parallel = (simulate(machine, flags, command)["wall_seconds"] for machine, flags in
                                 (("", "--serial"), ("", "--threads 2"), ("cores=2", "--threads 2")))
            real.append(serial / parallel[0])
            simulated.append(serial / parallel[1])
        error = statistics.median(simulated) / statistics.median(real) - 1
        print(f"{name}: real {spread(real)}, simulated {spread(simulated)}: {error:+.0%}", flush=True)

"""Times whole programs in turn, checks that they agree, and prints the medians."""
import dataclasses
import json
import os
import pathlib
import shlex
import statistics
import subprocess
import sys
import tempfile
import time


@dataclasses.dataclass
class Result:
    seconds: float
    megabytes: float
    answer: str
    efficiency: float | None


def yardstick_answer(printed: str) -> str:
    """Each rank of the yardstick prints its own share."""
    words = printed.split()
    if not words or set(words[::4]) != {"events"}:
        return printed
    return f"events {sum(map(int, words[1::4]))} sum {sum(int(word, 16) for word in words[3::4]) % 2 ** 64:x}"


def run_once(command: str, patience: int) -> Result | None:
    """`command` may start with variables. None if it hangs."""
    with tempfile.TemporaryDirectory() as folder:
        summary, usage = pathlib.Path(folder, "summary"), pathlib.Path(folder, "usage")
        words = ["/usr/bin/time", "-f", "%M", "-o", str(usage), "timeout", "-k", "1", str(patience), "env"]
        start = time.perf_counter()
        done = subprocess.run([*words, *shlex.split(command)], capture_output=True, text=True, check=False,
                              env={**os.environ, "RUBATO_OPTIONS": f"--quiet --summary {summary}"})
        seconds = time.perf_counter() - start
        if done.returncode in (124, 137):
            return None
        if done.returncode != 0:
            sys.exit(f"error: {command} failed:\n{done.stderr}")
        figures = json.loads(summary.read_text()) if summary.exists() else {}
        efficiency = figures["committed_events"] / figures["executed_events"] if "digest" in figures else None
        return Result(seconds, int(usage.read_text()) * 1024 / 1e6, yardstick_answer(done.stdout), efficiency)


def run(command: str) -> Result:
    for patience in (20, 20, 20, 20, 60, 120):
        if result := run_once(command, patience):
            return result
    sys.exit(f"error: {command} hung six times")


def compare(title: str, commands: dict[str, str], runs: int, same_answer: bool = True) -> dict[str, float]:
    """Gives each one's median time, and prints how many times as fast as the first it is."""
    turns = [{name: run(command) for name, command in commands.items()} for _ in range(runs)]
    if same_answer and len({result.answer for turn in turns for result in turn.values()}) > 1:
        sys.exit(f"error: the answers to {title} differ")
    medians = {name: statistics.median(turn[name].seconds for turn in turns) for name in commands}
    print(title)
    for name, seconds in medians.items():
        shares = [share for turn in turns if (share := turn[name].efficiency) is not None]
        print(f"  {name:24} {seconds:7.3f} s {next(iter(medians.values())) / seconds:6.2f}x "
              f"{max(turn[name].megabytes for turn in turns):6.0f} MB"
              + (f"  efficiency {statistics.median(shares):.3f}" if shares else ""), flush=True)
    return medians

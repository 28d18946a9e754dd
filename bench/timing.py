"""Times whole programs in turn, checks that they agree, and prints the medians with their ranges."""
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
from typing import Any

# No run here comes near this, so one that does has hung.
PATIENCE_SECONDS = 180
# A peer does hang or fail now and then. That is printed, and the run is made again.
PEER_TRIES = 3
# A shorter time says more about the moment than about the program.
LEAST_SECONDS = 1


@dataclasses.dataclass
class Result:
    seconds: float
    megabytes: float
    answer: str
    summary: dict[str, Any]


def yardstick_answer(printed: str) -> str:
    """Each rank of the yardstick prints its own share."""
    words = printed.split()
    if not words or set(words[::4]) != {"events"}:
        return printed
    return f"events {sum(map(int, words[1::4]))} sum {sum(int(word, 16) for word in words[3::4]) % 2 ** 64:x}"


def run_once(command: str, may_fail: bool) -> Result | None:
    """`command` may start with variables. None if it hangs, or fails and may."""
    with tempfile.TemporaryDirectory() as folder:
        summary, usage = pathlib.Path(folder, "summary"), pathlib.Path(folder, "usage")
        words = ["/usr/bin/time", "-f", "%M", "-o", str(usage), "timeout", "-k", "1", str(PATIENCE_SECONDS), "env"]
        start = time.perf_counter()
        done = subprocess.run([*words, *shlex.split(command)], capture_output=True, text=True, check=False,
                              env={**os.environ, "RUBATO_OPTIONS": f"--quiet --summary {summary}"})
        seconds = time.perf_counter() - start
        if done.returncode in (124, 137) or (may_fail and done.returncode != 0):
            return None
        if done.returncode != 0:
            sys.exit(f"error: {command} failed:\n{done.stderr}")
        return Result(seconds, int(usage.read_text()) * 1024 / 1e6, yardstick_answer(done.stdout),
                      json.loads(summary.read_text()) if summary.exists() else {})


def run(name: str, command: str) -> Result:
    """Only a variant whose name starts with "peer" gets another try."""
    is_peer = name.startswith("peer")
    for _ in range(PEER_TRIES if is_peer else 1):
        if result := run_once(command, is_peer):
            return result
        print(f"  {name} did not finish", flush=True)
    sys.exit(f"error: {command} did not finish")


def sample(name: str, command: str) -> Result:
    """One run, or the mean of as many in a row as it takes to last long enough."""
    results = [run(name, command)]
    while sum(result.seconds for result in results) < LEAST_SECONDS:
        results.append(run(name, command))
    return Result(statistics.mean(result.seconds for result in results), max(result.megabytes for result in results),
                  "".join(sorted({result.answer for result in results})), results[-1].summary)


def ratio(slower: list[Result], faster: list[Result]) -> str:
    """Each run is held against its neighbour in time, which met the same machine."""
    ratios = [one.seconds / other.seconds for one, other in zip(slower, faster)]
    return f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def median_seconds(results: list[Result]) -> float:
    return statistics.median(result.seconds for result in results)


def main_protocol(result: Result) -> str:
    shares = result.summary.get("protocol_shares")
    if not shares:
        return ""
    name = max(shares, key=shares.__getitem__)
    return f"  {shares[name]:.0%} {name}"


def efficiency(results: list[Result]) -> str:
    shares = [one.summary["committed_events"] / one.summary["executed_events"] for one in results if one.summary]
    return f"  efficiency {statistics.median(shares):.3f}" if shares else ""


def compare(title: str, commands: dict[str, str], runs: int, same_answer: bool = True) -> dict[str, list[Result]]:
    """Gives each one's runs, and prints how many times as fast as the first it is."""
    turns = [{name: sample(name, command) for name, command in commands.items()} for _ in range(runs)]
    if same_answer and len({result.answer for turn in turns for result in turn.values()}) > 1:
        sys.exit(f"error: the answers to {title} differ")
    results = {name: [turn[name] for turn in turns] for name in commands}
    print(title)
    for name, own in results.items():
        print(f"  {name:24} {median_seconds(own):7.3f} s  {ratio(next(iter(results.values())), own)} "
              f"{max(result.megabytes for result in own):6.0f} MB{efficiency(own)}{main_protocol(own[-1])}",
              flush=True)
    return results

"""Runs the cases of tools/soak, and prints the commands that repeat any that fails."""
import argparse
import functools
import json
import multiprocessing
import random
import shlex
import subprocess
import sys
import tempfile

OUTCOME = ("committed_events", "digest", "end_time", "stop_reason", "results", "fingerprint")
KINDS = ("generated", "peers", "habits", "purses", "pcs", "traffic", "robots", "clinics", "couriers", "crowd",
         "households")
WEIGHTS = (8, 5, 8, 3, 1, 1, 1, 4, 3, 0.5, 1)
SAVING_EVERY = 4


def model_command(build: str, kind: str, dice: random.Random) -> list[str]:
    lps = str(dice.randint(2, 40))
    beside: list[str] = dice.choice([[], [], ["--peers"]])
    return {
        "generated": [f"{build}/tests/generated"],
        "peers": [f"{build}/tests/generated", "--peers"],
        "habits": [f"{build}/tests/generated", "--habits", *beside],
        "purses": [f"{build}/tests/purses", "--lps", lps, "--end", "40"],
        "pcs": [f"{build}/models/rubato-pcs", "--lps", lps, "--end", "60", "--residence", "10"],
        "traffic": [f"{build}/models/rubato-traffic", "--lps", lps, "--end", "0.4", "--accident-rate", "0.01"],
        "robots": [f"{build}/models/rubato-robots", "--lps", lps, "--end", "40", "--robot-share", "0.3"],
        "clinics": [f"{build}/tests/clinics", "--lps", lps, "--end", "60", "--warm-up", "20", "--prints"],
        "couriers": [f"{build}/tests/couriers", f"--sites={lps}", "--end=20", f"--burst={dice.choice((0, 3, 40))}",
                     *dice.sample(["--ties", "--priorities", "--verbose", "--reversed", "--counts"], 2)],
        # Only so many LPs fill several huge pages, and get helpers for their constructors and results.
        "crowd": [f"{build}/tests/nomads", "--lps", str(10_000 + 500 * int(lps)), "--end", "1", "--load", "10"],
        "households": [f"{build}/tests/households", "--lps", lps, "--odd-one", str(dice.randrange(1, 40)),
                       "--quirk", dice.choice(("none", "prints", "shares", "reads"))],
    }[kind]


def make_case(options: argparse.Namespace, seed: int) -> tuple[list[str], list[str]]:
    dice = random.Random(seed)
    kind = dice.choice(options.only) if options.only else dice.choices(KINDS, WEIGHTS)[0]
    model = [*model_command(options.build, kind, dice), "--seed", str(seed), "--summary", "-", "--quiet"]
    if dice.random() < 0.2:
        model += ["--observe-every", "7"]
    on_ranks = kind != "habits" and dice.random() < options.on_ranks
    launcher = ["mpiexec", "-n", str(dice.randint(2, 4))] if on_ranks else []
    launcher = ["env", "RUBATO_FENCE=pages", *launcher] if dice.random() < 0.25 else launcher
    flags = ["--threads", str(dice.choice((1, 2) if on_ranks else (1, 2, 2, 3, 4, 8))), "--verify-checkpoints"]
    for chance, extra in ((0.85, f"--chaos {seed}"), (0.2, "--no-balance"), (0.2, "--no-preemption"),
                          (0.2, "--no-groups"), (0.2, "--checkpoint full"), (0.3, "--checkpoint incremental"),
                          (0.15, "--protocol optimistic"), (0.4, "--protocol conservative"),
                          (0.2, f"--checkpoint-interval {dice.randint(1, 60)}"), (0.1, "--cache-partition 3:1"),
                          (0.1, "--memory-limit 64M"), (0.1, "--report /dev/null"), (0.8, "--no-bind")):
        flags += extra.split() if dice.random() < chance else []
    return [*model, "--serial"], [*launcher, *model, *flags]


def observe(command: list[str]) -> tuple[str, str, list[object]] | str:
    """What a user would see of a run, or why there was nothing."""
    done = subprocess.run(["timeout", "-k", "5", "60", *command], capture_output=True, text=True, check=False)
    printed, brace, summary = done.stdout.partition("{")
    if done.returncode != 0:
        return f"exit {done.returncode}: {done.stderr}"
    figures, end = json.JSONDecoder().raw_decode(brace + summary)
    return printed + summary[end:], done.stderr, [figures[key] for key in OUTCOME]


def legs(parallel: list[str], image: str | None) -> list[list[str]]:
    """With an `image`, the parallel run stops early and is resumed."""
    if not image:
        return [parallel]
    return [[*parallel, "--save", image, "--time-limit", "40ms"], [*parallel, "--resume", image]]


def check(serial: list[str], first_leg: list[str], resumed: list[str] | None = None) -> str | None:
    expected = observe(serial)
    seen = observe(first_leg)
    if resumed and not isinstance(seen, str):
        if "'habits::tree' seems to point" in seen[1]:  # tsearch's nodes are the C library's, and are not saved
            return None
        seen = observe(resumed)
    if isinstance(expected, str) or isinstance(seen, str):
        return expected if isinstance(expected, str) else str(seen)
    if resumed:  # the fingerprint covers what both legs print
        return "another outcome, when saved and resumed" if seen[-1] != expected[-1] else None
    return "another outcome" if seen != expected else None


def complaint(options: argparse.Namespace, seed: int) -> str | None:
    serial, parallel = make_case(options, seed)
    saves = seed % SAVING_EVERY == 0 and not options.no_saving
    with tempfile.TemporaryDirectory() as folder:
        commands = [serial, *legs(parallel, f"{folder}/image" if saves else None)]
        why = check(*commands)
    return why and "\n  ".join([f"case {seed}: {why}", *map(shlex.join, commands)]).replace(f"{folder}/", "")


def take_a_core() -> None:
    while True:
        pass


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/soak")
    parser.add_argument("build")
    parser.add_argument("cases", type=int, nargs="?", default=2000)
    parser.add_argument("first_seed", type=int, nargs="?", default=1)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--busy", action="store_true")
    parser.add_argument("--on-ranks", type=float, default=0.25, metavar="SHARE")
    parser.add_argument("--no-saving", action="store_true")
    parser.add_argument("--only", action="append", choices=KINDS)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.cases)
    failed = 0
    with multiprocessing.Pool(options.jobs + options.busy) as pool:
        if options.busy:
            pool.apply_async(take_a_core)
        for text in filter(None, pool.imap(functools.partial(complaint, options), seeds)):
            failed += 1
            print(text, flush=True)
    print(f"{options.cases - failed} passed, {failed} failed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())

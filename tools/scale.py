"""Runs a model on a simulated machine, first on the serial engine and then in parallel, and compares the two."""
import argparse
import json
import os
import pathlib
import shlex
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from typing import Any, NoReturn

Summary = dict[str, Any]
SUFFIXES = {".c": "rubato-cc", ".cc": "rubato-c++", ".cpp": "rubato-c++", ".cxx": "rubato-c++"}
INTERFACES = {("ROOT-Sim.h", "RootsimInit"): "rootsim3", ("ROOT-Sim.h", "ProcessEvent"): "rootsim2",
              ("ross.h", "tw_run"): "ross"}
COSTS = {"line": "for a cache line to change cores within a NUMA node", "remote_line": "the same between nodes",
         "remote_memory": "more for an event whose LP lies on another node", "message": "for a message between ranks",
         "event": "for each event; nothing is then timed, and the run repeats exactly"}
# The engine takes some tens of milliseconds to find its protocol and its placement.
SHORTEST_TELLING_SECONDS = 0.05
AMPLE_SECONDS = 0.2


def fail(message: str, code: int = 2) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(code)


def whole_number(least: int, most: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not text.isdecimal() or not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"needs a whole number from {least} to {most}, not '{text}'")
        return int(text)
    return read


def read_options(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tools/scale", description=__doc__, allow_abbrev=False,
                                     usage="tools/scale SOURCE... --workers N [OPTION...] [-- FLAGS OF THE MODEL]")
    parser.add_argument("sources", nargs="+", type=pathlib.Path, metavar="SOURCE",
                        help="the model's C or C++ files, or a program that is already built")
    count = whole_number(1, 1024)
    parser.add_argument("--workers", type=count, required=True, metavar="N", help="the cores of each rank")
    parser.add_argument("--ranks", type=whole_number(1, 64), default=1, metavar="N", help="each has a host of its own")
    parser.add_argument("--nodes", type=count, metavar="N", help="NUMA nodes in a host; by default of 16 cores each")
    parser.add_argument("--runs", type=count, default=1, metavar="N", help="take the median of N pairs of runs")
    parser.add_argument("--api", help="as for rubato-cc; by default it is guessed from the source")
    parser.add_argument("--cflags", default="", metavar="FLAGS", help="for the compiler, as in --cflags='-O3 -lgsl'")
    for name, meaning in COSTS.items():
        parser.add_argument(f"--{name.replace('_', '-')}-ns", dest=name, type=whole_number(0, 10 ** 9), metavar="NS",
                            help=meaning)
    parser.add_argument("--schedule", dest="seed", type=whole_number(0, 2 ** 63 - 1), metavar="SEED",
                        help="with --event-ns, varies the workers' timing")
    split = words.index("--") if "--" in words else len(words)
    if "--threads" in names_of(words[:split]):
        fail("tools/scale has no option '--threads'\n  Give --workers.")
    for option, value in zip(words[:split], words[1:split]):
        if option == "--cflags" and value.startswith("-"):
            fail(f"--cflags needs an equals sign, as in --cflags={shlex.quote(value)}")
    options, unknown = parser.parse_known_args(words[:split])
    if unknown:
        fail(f"tools/scale has no option '{unknown[0]}'\n"
             "  Put the model's own flags after --, and the compiler's in --cflags=FLAGS.")
    if options.seed is not None and not options.event:
        fail("--schedule needs --event-ns, as timed runs vary anyway\n  For the model's seed, put --seed after --.")
    options.flags = words[split + 1:]
    return options


def names_of(words: list[str]) -> set[str]:
    return {word.partition("=")[0] for word in words}


def refuse_own_flags(flags: list[str]) -> None:
    for words, place in ((flags, "among the model's flags"),
                         (os.environ.get("RUBATO_OPTIONS", "").split(), "in RUBATO_OPTIONS")):
        for flag in {"--threads", "--serial", "--summary", "--check"} & names_of(words):
            fail(f"{flag} can't be {place}, as tools/scale chooses the engine and reads its summary")
        for flag in {"--replications", "--sweep"} & names_of(words):
            fail(f"{flag} can't be {place}, as a simulated machine makes one run")
        if "--time-limit" in names_of(words):
            fail(f"--time-limit can't be {place}, as the two runs would stop at different times\n"
                 "  Give an earlier end time.")


def build(options: argparse.Namespace, drivers: pathlib.Path, folder: pathlib.Path) -> pathlib.Path:
    sources: list[pathlib.Path] = options.sources
    for source in sources:
        if not source.is_file():
            fail(f"there is no file '{source}'")
    kinds = {SUFFIXES.get(source.suffix.lower()) for source in sources}
    if len(sources) == 1 and None in kinds and os.access(sources[0], os.X_OK):
        return sources[0].absolute()
    text = "".join(source.read_text(errors="replace") for source in sources if source.suffix.lower() in SUFFIXES)
    guess = next((api for signs, api in INTERFACES.items() if all(sign in text for sign in signs)), None)
    api = options.api or os.environ.get("RUBATO_API") or guess
    command = [str(drivers / ("rubato-c++" if "rubato-c++" in kinds else "rubato-cc")), "-O2",
               *(["--api", api] if api else []), *(str(source.absolute()) for source in sources),
               *shlex.split(options.cflags), "-o", str(folder / "model")]
    if subprocess.run(command, check=False).returncode != 0:
        fail("the model did not compile", 1)
    return folder / "model"


def simulate(command: list[str], machine: dict[str, Any], engine: str, folder: pathlib.Path) -> Summary:
    """What the model prints is dropped, as the fingerprint covers it."""
    summary = folder / "summary.json"
    summary.unlink(missing_ok=True)
    settings = ",".join(f"{name}={value}" for name, value in machine.items() if value is not None)
    flags = f"{os.environ.get('RUBATO_OPTIONS', '')} {engine} --quiet --summary {shlex.quote(str(summary))}"
    done = subprocess.run(command, stdout=subprocess.DEVNULL, check=False,
                          env={**os.environ, "RUBATO_MACHINE": settings, "RUBATO_OPTIONS": flags})
    if done.returncode != 0:
        sys.exit(done.returncode if done.returncode > 0 else 128 - done.returncode)
    found: Summary = json.loads(summary.read_text(encoding="utf-8")) if summary.exists() else {}
    if "simulated" not in found:
        fail("the program made no run on the simulated machine\n"
             "  It must be built with this Rubato, and start its run from its main thread.", 1)
    return found


def warnings_of(parallel: Summary, flags: list[str]) -> list[str]:
    warnings = list(parallel["warnings"])
    if parallel["entangled"]:
        warnings.append("an LP came to hold memory in another's heap, so the run went on with one core")
    if parallel["simulated"]["seconds"] < SHORTEST_TELLING_SECONDS:
        factor = AMPLE_SECONDS / parallel["simulated"]["seconds"]
        warnings.append("the parallel run is so short that its start may halve the figure\n"
                        f"  Make the run at least {factor:.0f} times as long.")
    if {"--report", "--trace"} & names_of(flags):
        warnings.append("the figure includes recording the run, and writing that up on one core\n"
                        "  Take speed-ups from runs without --report and --trace.")
    return warnings


def compare(options: argparse.Namespace, program: pathlib.Path, folder: pathlib.Path) -> Summary:
    machine = {"cores": options.workers, **{name: getattr(options, name) for name in ("nodes", "seed", *COSTS)}}
    command = [str(program), *options.flags]
    pairs = []
    for _ in range(options.runs):
        print("Simulating, which takes far longer than a real run...", file=sys.stderr, flush=True)
        parallel = simulate(command, machine | {"ranks": options.ranks}, f"--threads {options.workers}", folder)
        serial = simulate(command, machine, "--serial", folder)
        if parallel["fingerprint"] != serial["fingerprint"]:
            fail("the parallel run's result is not the serial one\n  Run the model with --check to see why.", 1)
        pairs.append((serial["simulated"]["seconds"] / parallel["simulated"]["seconds"], serial, parallel))
    ratios = [pair[0] for pair in pairs]
    speed_up, serial, parallel = pairs[ratios.index(statistics.median_low(ratios))]
    last_use = parallel["workers_in_use"][-1] if parallel["workers_in_use"] else {"workers": 1, "ranks": 1}
    return {"format_version": 1, "simulated": True, "speed_up": round(speed_up, 3), "digest": parallel["digest"],
            "range": [round(min(ratios), 3), round(max(ratios), 3)], "workers": options.workers,
            "ranks": options.ranks, "seconds": round(parallel["simulated"]["seconds"], 9),
            "serial_seconds": round(serial["simulated"]["seconds"], 9), "machine": parallel["simulated"]["machine"],
            "efficiency": round(parallel["committed_events"] / max(parallel["executed_events"], 1), 3),
            "last_workers_in_use": last_use["workers"], "last_ranks_in_use": last_use["ranks"],
            **{key: parallel[key] for key in ("fingerprint", "committed_events", "protocol_shares")},
            "warnings": warnings_of(parallel, options.flags)}


def main() -> None:
    options = read_options(sys.argv[2:])
    refuse_own_flags(options.flags)
    with tempfile.TemporaryDirectory() as name:
        folder = pathlib.Path(name)
        program = build(options, pathlib.Path(sys.argv[1], "src/cc"), folder)
        if {"--help", "-h", "--version"} & set(options.flags):
            sys.exit(subprocess.run([program, *options.flags], check=False).returncode)
        result = compare(options, program, folder)
    for warning in result["warnings"]:
        print("warning:", warning, file=sys.stderr)
    ranks = f"{options.ranks} ranks of " if options.ranks > 1 else ""
    last_ranks = result["last_ranks_in_use"]
    fewer = f" The run ended on only {last_ranks} of its ranks." if last_ranks < options.ranks else ""
    print(f"Simulated: {ranks}{options.workers} workers would take {result['seconds']:.3g} s, and the serial engine "
          f"{result['serial_seconds']:.3g} s, which is {result['speed_up']:.3g} times as long. "
          f"The results agree.{fewer}")
    print(json.dumps(result))


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)

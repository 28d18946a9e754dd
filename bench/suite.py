"""The benchmarks of tools/bench. Each function is a section that can be asked for by name."""
import argparse
import json
import os
import pathlib
import random
import re
import shlex
import subprocess
import tempfile

from papers import repeat_all
from simulated import calibration, scaling, spread
from timing import compare, median_seconds, ratio, run

YARDSTICKS = {"small": "LPS=1024 END=30000", "large": "LPS=131072 POP=8 END=18",
              "tight": "LPS=64 REMOTE=1 LOOK=0 END=300000", "grain": "LPS=1024 SPIN=2000 END=700",
              "fat": "LPS=256 STATE=60000 END=50000"}
FIELD = {"spikes": "bench/spikes", "fabric": "bench/fabric", "circuit": "bench/circuit --end 20000",
         "epidemic": "bench/epidemic", "rumour": "bench/rumour", "farm": "bench/farm",
         "Traffic": "models/rubato-traffic", "robots": "models/rubato-robots --end 12000", "hubs": "bench/hubs",
         "radios": "bench/radios", "jobshop": "bench/jobshop"}
FLOOR, PHOLD, PCS = "bench/floor", "bench/phold", "models/rubato-pcs"
Options = argparse.Namespace


def with_flags(options: Options, title: str, command: str, *variants: str) -> None:
    """Two threads, unless a variant says otherwise."""
    compare(title, {flags or "default": f"{command} --threads 2 {flags}" for flags in variants}, options.runs)


def phold(settings: str, flags: str) -> str:
    return f"{settings} {with_engine(flags, PHOLD)}"


def with_engine(flags: str, command: str) -> str:
    """Adds to the variable, which every interface reads."""
    return f"sh -c 'RUBATO_OPTIONS=\"$RUBATO_OPTIONS {flags}\" exec {command}'"


def side_by_side(command: str) -> str:
    return "sh -c " + shlex.quote(f"RUBATO_OPTIONS=--quiet {command} >/dev/null & {command} && wait $!")


def plot(path: str, speeds: dict[str, dict[str, float]]) -> None:
    colours = {"Rubato": "#1f6fb2", "Rubato, serial": "#9cc3e6", "peer": "#d9642b"}
    colours = {name: colour for name, colour in colours.items() if any(name in speed for speed in speeds.values())}
    parts = [f'<text x="{70 + 150 * at}" y="14" fill="{colour}">&#9632; {name}</text>'
             for at, (name, colour) in enumerate(colours.items())]
    for row, (workload, speed) in enumerate(speeds.items()):
        parts.append(f'<text y="{52 + 52 * row}">{workload}</text>')
        for at, name in enumerate(name for name in colours if name in speed):
            top, length = 26 + 52 * row + 14 * at, 220 * speed[name]
            parts.append(f'<rect x="70" y="{top}" width="{length:.0f}" height="12" fill="{colours[name]}"/>'
                         f'<text x="{length + 74:.0f}" y="{top + 11}">{speed[name]:.2f}</text>')
    pathlib.Path(path).write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="560" height="305" font-family="sans-serif" font-size="12">\n'
        '<rect width="560" height="305" fill="white"/>\n' + "\n".join(parts)
        + '\n<text x="70" y="298">times as fast as a bare sequential loop</text></svg>\n', encoding="utf-8")


def field(options: Options) -> None:
    """Models as users write them. With --released, that build's serial engine runs too."""
    on_network = {"Traffic, --network": f"{FIELD['Traffic']} --network {options.network} --end 200"}
    for name, command in (FIELD | on_network if options.network else FIELD).items():
        commands = {"serial": with_engine("--serial", command), "2 threads": with_engine("--threads 2", command)}
        # Each does all the work, so twice this speed is the most that the machine's two cores can give the model.
        commands["two serial runs at once"] = side_by_side(commands["serial"])
        if options.released and os.path.exists(f"{options.released}/{command.split()[0]}"):
            commands["released, serial"] = with_engine("--serial", f"{options.released}/{command}")
        compare(name, commands, options.runs)


def processes(options: Options) -> None:
    """The same models in SimPy, which Debian installs for its own Python. Its draws differ, and so do its answers."""
    here = pathlib.Path(__file__).resolve().parent
    for name, flags in (("bank", "--end 1200000"), ("stations", "--lps 1024 --end 900")):
        compare(name, {"SimPy": f"/usr/bin/python3 {here / name}.py {flags}",
                       "Rubato, serial": f"models/rubato-{name} {flags} --serial"}, options.runs, same_answer=False)
    with_flags(options, "stations, for longer", "models/rubato-stations", "--serial", "")


def edges(options: Options) -> None:
    """Ten million edges between a million nodes, for an epidemic that ends at once."""
    draw = random.Random(1).randrange
    with tempfile.TemporaryDirectory(dir=".") as folder:
        pairs = [(draw(1_000_000), draw(1_000_000)) for _ in range(10_000_000)]
        forms = {"numbers": "{}\t{}\n", "names": "person {},person {},0.5\n"}
        for name, line in forms.items():
            pathlib.Path(folder, name).write_text("".join(line.format(*pair) for pair in pairs), encoding="utf-8")
        compare("10^7 edges", {name: f"models/rubato-epidemic --serial --end 0.1 --graph {folder}/{name}"
                               for name in forms}, options.runs, same_answer=False)


def ross(options: Options) -> None:
    """ROSS's own PHOLD, built on ROSS and on Rubato. Its --nlp counts the LPs of one rank."""
    if not options.ross_phold:
        return
    theirs, ours = options.ross_phold
    # By default all its events are ties, on which ROSS's optimistic mode fails.
    for model, modes in (("--end=40000", {"conservative": 2}),
                         ("--end=80000 --mean=2", {"conservative": 2, "optimistic": 3})):
        commands = {f"peer, {name}": f"mpiexec -n 2 {theirs} --synch={synch} --nlp=512 --extramem=10000 {model}"
                    for name, synch in modes.items()}
        commands |= {"peer, sequential": f"{theirs} --synch=1 --nlp=1024 {model}",
                     "Rubato, serial": f"{ours} --serial --nlp=1024 {model}",
                     "Rubato": f"{ours} --threads=2 --nlp=1024 {model}"}
        compare(model, commands, options.runs, same_answer=False)


def placing(options: Options) -> None:
    """The share of a run that goes into cutting graphs and moving LPs, for trials too."""
    for command in (FIELD["fabric"], FIELD["circuit"], FIELD["Traffic"], FIELD["hubs"], FIELD["epidemic"],
                    f"{FIELD['epidemic']} --lps 1000000", "models/rubato-phold --end 30000",
                    "models/rubato-phold --lps 1000000 --end 30"):
        runs = [run("Rubato", f"{command} --threads 2").summary for _ in range(options.runs)]
        print(f"{command}: {spread([one['placing_ns'] * 1e-7 / one['wall_seconds'] for one in runs])}%", flush=True)


def instructions(_: Options) -> None:
    """Counted by valgrind, which runs one thread at a time. So one worker speculates, and nothing is undone."""
    for command in ("models/rubato-phold --end 1500", "models/rubato-traffic --end 6"):
        counts = []
        for flags in ("--serial", "--threads 1 --protocol optimistic"):
            done = subprocess.run(["valgrind", "--tool=cachegrind", "--cache-sim=no", "--cachegrind-out-file=/dev/null",
                                   *f"{command} {flags} --summary -".split()],
                                  capture_output=True, text=True, check=True)
            total = re.findall(r"I +refs: +([\d,]+)", done.stderr)[0].replace(",", "")
            counts.append(int(total) / json.loads(done.stdout)["committed_events"])
        print(f"{command}: {counts[0]:.0f} serially, {counts[1]:.0f} under Time Warp: {counts[1] / counts[0]:.2f}")


def yardsticks(options: Options) -> None:
    speeds = {}
    for name, settings in YARDSTICKS.items():
        commands = {"floor": f"{settings} {FLOOR}", "Rubato": f"{settings} {PHOLD}",
                    "Rubato, serial": f"{settings} THREADS=0 {PHOLD}"}
        if options.released:
            commands |= {"released": f"{settings} {options.released}/{PHOLD}",
                         "released, serial": f"{settings} THREADS=0 {options.released}/{PHOLD}"}
        times = compare(name, commands | ({"peer": f"{settings} {options.peer}"} if options.peer else {}), options.runs)
        speeds[name] = {key: median_seconds(times["floor"]) / median_seconds(runs) for key, runs in times.items()}
        print(f"  Rubato is {ratio(times['Rubato, serial'], times['Rubato'])} times as fast as its serial engine")
        if options.released:
            print(f"  Rubato is {ratio(times['released'], times['Rubato'])} times as fast as it was, and serially "
                  + ratio(times["released, serial"], times["Rubato, serial"]))
        if options.peer:
            print(f"  Rubato is {ratio(times['peer'], times['Rubato'])} times as fast as the peer")
    if options.plot:
        plot(options.plot, speeds)
    compare("small, typed API", {"floor": f"{YARDSTICKS['small']} {FLOOR}",
                                 "rubato-phold": "models/rubato-phold --end 30000 --threads 2"},
            options.runs, same_answer=False)
    with_flags(options, "PCS, 1,024 cells", PCS, "--serial", "")


def scale(options: Options) -> None:
    small = YARDSTICKS["small"]
    for settings in ("LPS=10000 END=3000", "LPS=1048576 END=20"):
        compare(settings, {"floor": f"{settings} {FLOOR}", "Rubato": f"{settings} {PHOLD}"}, options.runs)
    for name in ("small", "large"):
        compare(f"{name}, and ten times as long", {"once": f"{YARDSTICKS[name]} {PHOLD}",
                                                   "ten times": f"{YARDSTICKS[name]}0 {PHOLD}"}, 1, same_answer=False)
    crowds = {f"{count} threads": f"{small} THREADS={count} {PHOLD}" for count in (2, 8)}
    compare("small, crowded", crowds, options.runs)


def saving(options: Options) -> None:
    """A gigabyte of state, in a run that does little else."""
    with tempfile.TemporaryDirectory(dir=".") as folder:
        variants = {"plain": "", "saved": f"--save {folder}/image", "resumed": f"--resume {folder}/image"}
        compare("1 GB", {name: f"bench/hoard --serial {flags}" for name, flags in variants.items()}, options.runs)
        print(f"  the file has {os.path.getsize(f'{folder}/image') / 1e6:.0f} MB")


def costs(options: Options) -> None:
    """What each mechanism costs the yardsticks."""
    for name in ("small", "grain", "fat"):
        variants = {flags or "default": phold(YARDSTICKS[name], flags)
                    for flags in ("", "--no-fence", "--no-preemption", "--no-balance", "--report /dev/null",
                                  "--protocol optimistic")}
        compare(name, variants | {"no twins": f"{YARDSTICKS[name]} {PHOLD}-plain"}, options.runs)


def preemption(options: Options) -> None:
    with_flags(options, "doomed events", "bench/doomed", "--serial", "")
    for share, gap, paths in ((25, 0.48, 70), (50, 0.24, 40), (75, 0.16, 30)):
        flags = f"--lps 8 --interarrival {gap} --coherence 0 --paths {paths} --end {1200 * gap + 250:.0f}"
        with_flags(options, f"PCS at {share}% utilisation", f"{PCS} {flags} --protocol optimistic",
                   "--no-preemption", "")


def checkpoints(options: Options) -> None:
    modes = [f"--protocol optimistic --checkpoint {mode}" for mode in ("full", "incremental", "auto")]
    with_flags(options, "large and small states in turn", "bench/phases --no-balance", *modes)
    with_flags(options, "PCS through a day", f"{PCS} --lps 256 --day-length 2400 --end 2400", *modes)


def partition(options: Options) -> None:
    with_flags(options, "PCS", PCS, "--cache-partition off", "--cache-partition 3:1")


def simulated(options: Options) -> None:
    phold_of = "models/rubato-phold --lps"
    scaling([(64, PCS), (64, f"{phold_of} 65536 --end 500"), (64, f"{phold_of} 1048576 --end 40"), (64, "bench/band"),
             (16, FIELD["fabric"]), (16, FIELD["Traffic"]), (32, FIELD["robots"])], options.runs)


def calibrate(options: Options) -> None:
    names = ("spikes", "fabric", "circuit", "epidemic", "rumour", "farm")
    calibration({name: FIELD[name] for name in names}, options.runs)


def papers(options: Options) -> None:
    repeat_all(pathlib.Path(options.page or "papers.html").absolute(), options.runs, options.network)


def ranks(options: Options) -> None:
    for name in ("fabric", "spikes", "circuit", "farm"):
        compare(name, {"serial": f"{FIELD[name]} --serial", "2 ranks": f"mpiexec -n 2 {FIELD[name]} --threads 1"},
                options.runs)
    small = YARDSTICKS["small"]
    commands = {"2 threads": f"{small} {PHOLD}", "2 ranks": f"{small} THREADS=1 mpiexec -n 2 {PHOLD}"}
    if options.peer_on_ranks:
        commands["peer, 2 ranks"] = f"{small} THREADS=1 BIND=0 mpiexec -n 2 {options.peer_on_ranks}"
    compare("small", commands, options.runs)
    subprocess.run(["mpiexec", "-n", "2", "bench/gvt-on-ranks"], check=True)


def delays(options: Options) -> None:
    """Two hosts made from network namespaces, which needs root; and 16 simulated ones."""
    hosts = pathlib.Path(__file__).resolve().parents[1] / "tools/two-hosts"
    phold_of = "models/rubato-phold --threads 1"
    models = {"a long lookahead": f"{phold_of} --lps 16384 --spin 2000 --end 80",
              "no lookahead, and long events": f"{phold_of} --lps 1024 --spin 200000 --lookahead 0 --end 10",
              "fabric": f"{FIELD['fabric']} --threads 1"}
    for name, command in models.items():
        compare(name, {"no delay": f"{hosts} 0 {command}", "100 us each way": f"{hosts} 0.1 {command}"}, options.runs)
    for name, command, event_ns in (("a long lookahead", "--lps 262144 --end 20", 2000),
                                    ("no lookahead, and long events", "--lps 8192 --lookahead 0 --end 10", 200_000)):
        machine = f"RUBATO_MACHINE=cores=1,ranks=16,event={event_ns},message="
        near, far = (run("Rubato", f"{machine}{delay} {phold_of} {command}").summary["wall_seconds"]
                     for delay in (2000, 100_000))
        print(f"{name}, simulated: 16 ranks keep {near / far:.0%} of their speed when messages take 100 us, not 2")


def balance(options: Options) -> None:
    variants = ("--serial", "", "--no-balance")
    with_flags(options, "a moving band", "bench/band", *variants)
    network = f"--network {options.network}" if options.network else ""
    with_flags(options, "Traffic", f"models/rubato-traffic {network} --rush 10 --rush-period 12", *variants)


def groups(options: Options) -> None:
    variants = ("--serial", "", "--no-groups")
    with_flags(options, "clubs", "bench/clubs --lp 128 --end 2000 --observe-every 500", *variants)
    robots = {flags or "default": f"models/rubato-robots --threads 2 {flags}" for flags in (*variants, "--messages")}
    compare("robots", robots, options.runs, same_answer=False)


def micro(_: Options) -> None:
    subprocess.run(["bench/micro", "--benchmark_min_time=0.1", "--benchmark_filter=-inbox"], check=True)


def inboxes(options: Options) -> None:
    """The way from core to core changes from second to second on a shared machine, so the variants are shuffled."""
    subprocess.run(["bench/micro", "--benchmark_min_time=0.05", "--benchmark_filter=inbox",
                    f"--benchmark_repetitions={3 * options.runs}", "--benchmark_enable_random_interleaving",
                    "--benchmark_report_aggregates_only"], check=True)


def absolute(path: str) -> str:
    return os.path.abspath(path)


def main() -> None:
    sections = {section.__name__: section for section in
                (field, yardsticks, processes, edges, ross, placing, instructions, scale, saving, costs, preemption,
                 checkpoints, partition, ranks, delays, balance, groups, micro, inboxes, simulated, calibrate, papers)}
    parser = argparse.ArgumentParser(prog="tools/bench")
    parser.add_argument("build", help=argparse.SUPPRESS)
    parser.add_argument("peer", nargs="?", type=absolute, help="the yardstick, built on ROOT-Sim 3")
    parser.add_argument("--only", nargs="+", default=["field", "yardsticks"], choices=[*sections, "all"])
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--peer-on-ranks", type=absolute, help="the same, built with MPI")
    parser.add_argument("--ross-phold", type=absolute, nargs=2, help="ROSS's PHOLD, built on ROSS and on Rubato")
    parser.add_argument("--network", type=absolute, help="a road network for Traffic")
    parser.add_argument("--released", type=absolute, help="a folder whose bench/ and models/ an older Rubato built")
    parser.add_argument("--plot", type=absolute, help="draw the yardsticks to this SVG file")
    parser.add_argument("--page", type=absolute, help="the papers' plots; by default papers.html in the build folder")
    options = parser.parse_args()
    os.chdir(options.build)
    for name in sections if "all" in options.only else options.only:
        sections[name](options)


if __name__ == "__main__":
    main()

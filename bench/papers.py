"""Repeats each paper's headline experiment on a simulated 32-core Opteron, and draws a page of plots."""
import dataclasses
import html
import os
import pathlib
import re
import statistics
import subprocess
from collections.abc import Iterator

from simulated import Summary, simulate

OPTERON = "cores=32,nodes=8,line=80,remote_line=250,remote_memory=100"
PCS = "models/rubato-pcs --late-handoff"
# The papers give no cost for an event of Traffic or of the robots.
UNSTATED_EVENT_NS = 20_000
# For an instruction, a first-level miss and a last-level one.
CYCLES = (1, 20, 200)


@dataclasses.dataclass
class Finding:
    experiment: str
    case: str
    papers: float | None  # these two are times as fast
    ours: float
    evidence: str


def on_opteron(flags: str, command: str, event_ns: int = 0, seed: int = 1) -> Summary:
    return simulate(f"{OPTERON},event={event_ns},seed={seed}", f"--protocol optimistic {flags}", command)


def efficiency(run: Summary) -> float:
    return float(run["committed_events"] / run["executed_events"])


def gain(baseline: str, flags: str, command: str, event_ns: int, runs: int) -> tuple[float, Summary, Summary]:
    """The median, with its two runs."""
    pairs = [[on_opteron(each, command, event_ns, seed) for each in (baseline, flags)] for seed in range(runs)]
    ratios = [slow["wall_seconds"] / fast["wall_seconds"] for slow, fast in pairs]
    middle = statistics.median_low(ratios)
    slow, fast = pairs[ratios.index(middle)]
    return middle, slow, fast


def copying_share(run: Summary) -> float:
    """Of the workers' time. Only restores are timed, and saving a byte is taken to cost the same."""
    copying_ns = run["restoring_ns"] * (1 + run["saved_bytes"] / run["restored_bytes"])
    return float(copying_ns * 1e-9 / run["wall_seconds"] / len(run["workers"]))


def checkpoints(runs: int) -> Iterator[Finding]:
    """The only one that times its events, as what saving costs is the question."""
    cases = {"a day's load": "--start-hour 0 --day-length 565 --end 400 --busy 0.04 --coherence 1e9",
             "frequent fading": "--interarrival 0.8 --coherence 300 --weather-period 60 --end 200 --busy 0.15"}
    for case, flags in cases.items():
        rounds = [{mode: on_opteron(f"--checkpoint {mode}", f"{PCS} {flags}")
                   for mode in ("full", "incremental", "auto")} for _ in range(runs)]
        for mode in ("full", "incremental"):
            ratio = statistics.median(one[mode]["wall_seconds"] / one["auto"]["wall_seconds"] for one in rounds)
            forced, free = rounds[0][mode], rounds[0]["auto"]
            yield Finding("Autonomic checkpoints (the paper gains 10 to 27%)", f"{case}, against {mode}", 1.185, ratio,
                          f"copying takes {copying_share(forced):.1%} and {copying_share(free):.1%} of the time; auto "
                          f"is incremental for {free['checkpoint_mode_shares']['incremental']:.0%} of the events")


def load_sharing(runs: int, network: str | None) -> Iterator[Finding]:
    command = f"models/rubato-traffic --end {8 if network else 1.5}" + (f" --network {network}" if network else "")
    ratio, fixed, shared = gain("--no-balance", "", command, UNSTATED_EVENT_NS, runs)
    yield Finding("Load sharing (the thesis gains 40 to 55%)", "Traffic, " + ("given network" if network else "grid"),
                  1.475, ratio, f"{efficiency(fixed):.1%} and {efficiency(shared):.1%} of the events commit")


def groups(runs: int) -> Iterator[Finding]:
    """The clubs show what the same mechanism does where partners last."""
    title = "Groups (the paper gains about 3 times)"
    robots = "models/rubato-robots --end 100"
    clubs = "bench/clubs --lp 128 --end 900 --observe-every 500 --wt 16"
    for name, command, papers in (("robots", robots, 3), ("clubs of 8 LPs on 16 workers", clubs, None)):
        ratio, alone, grouped = gain("--no-groups", "", command, UNSTATED_EVENT_NS, runs)
        yield Finding(title, f"{name}, against no groups", papers, ratio,
                      f"{alone['rendezvous']} and {grouped['rendezvous']} rendez-vous in "
                      f"{grouped['committed_events']} events")
    by_messages, direct = (on_opteron("", f"{robots} {flag}", UNSTATED_EVENT_NS) for flag in ("--messages", ""))
    yield Finding(title, "robots, against messages", 3, by_messages["wall_seconds"] / direct["wall_seconds"],
                  f"with messages, {efficiency(by_messages):.1%} of {by_messages['executed_events']} events commit")


def time_sharing(runs: int) -> Iterator[Finding]:
    for share, event_ns, papers in ((0.25, 75_000, 1.0), (0.5, 110_000, 1.08), (0.75, 150_000, 1.15)):
        command = f"{PCS} --busy {share} --interarrival {0.12 / share} --end {5 / share}"
        interval = "--checkpoint-interval 10 --no-balance"
        ratio, batch, shared = gain(f"{interval} --no-preemption", interval, command, event_ns, runs)
        yield Finding("Time-sharing (the paper gains 8 to 15%)", f"PCS at {share:.0%} utilisation", papers, ratio,
                      f"{efficiency(batch):.1%} and {efficiency(shared):.1%} of the events commit; "
                      f"{shared['abandoned_events']} of {shared['undone_events']} undone ones were cut short")


def gvt() -> Iterator[Finding]:
    """The thesis has hosts of 16 cores, and gives only its best gains."""
    def measure(name: str, ranks: int) -> list[float]:
        machine = {"RUBATO_MACHINE": f"cores=16,nodes=2,ranks={ranks},event=150000"}
        done = subprocess.run(["bench/gvt-baselines", name], env=os.environ | machine, capture_output=True, text=True,
                              check=True, timeout=600)
        return [float(word) for word in done.stdout.split()]

    for ranks in (2, 32):
        seconds, between, latency = measure("orchestra", ranks)
        for name, best in (("fujimoto-hybinette", 1 / 0.75), ("acknowledgements", 1.7)):
            theirs, their_between, their_latency = measure(name, ranks)
            yield Finding("ORCHESTRA (the thesis saves up to 25%, and gains up to 70%)",
                          f"{ranks} ranks, against {name}", best if ranks == 32 else None, theirs / seconds,
                          f"GVT and messages take {their_between / theirs:.2%} and {between / seconds:.2%} of the "
                          f"time; a round lasts {their_latency * 1e6:.0f} and {latency * 1e6:.0f} µs")


def cache_partition() -> Iterator[Finding]:
    """Under cachegrind, with the four cores and eight cells that share one of the Opteron's last-level caches."""
    opteron = "pack:1 l3:1(size=6291456) l2:4(size=524288) core:1 pu:1"
    topology = subprocess.run(["lstopo-no-graphics", "-i", opteron, "--of", "xml"], capture_output=True, text=True,
                              check=True).stdout
    ways = iter(("48", "16", "16", "16", "16"))
    pathlib.Path("opteron.xml").write_text(
        re.sub(r'(cache_associativity=")\d+', lambda found: found.group(1) + next(ways), topology), encoding="utf-8")

    def cycles(setting: str) -> list[int]:
        command = ("valgrind --tool=cachegrind --cache-sim=yes --cachegrind-out-file=/dev/null --D1=65536,2,64 "
                   f"--LL=6291456,48,64 --fair-sched=yes {PCS} --lps 8 --channels 5000 --busy 0.2 --interarrival 0.12 "
                   f"--residence 600 --end 300 --threads 4 --no-balance --protocol optimistic "
                   f"--cache-partition {setting}")
        printed = subprocess.run(command.split(), capture_output=True, text=True, check=True,
                                 env=os.environ | {"HWLOC_XMLFILE": "opteron.xml"}).stderr
        figures = re.findall(r"(?:I +refs|D1  misses|LLd misses): +([\d,]+)", printed)
        return [cost * int(figure.replace(",", "")) for cost, figure in zip(CYCLES, figures, strict=True)]

    plain = cycles("off")
    for setting in ("5:2", "2:5"):
        split = cycles(setting)
        yield Finding("The cache partition (the thesis gains up to 11%)", f"PCS at {setting}, in cycles", 1.11,
                      sum(plain) / sum(split),
                      f"last-level misses take {plain[-1] / sum(plain):.2%} and {split[-1] / sum(split):.2%} of them")


def plot(findings: list[Finding]) -> str:
    unit = 380 / max(max(finding.ours, finding.papers or 0) for finding in findings)
    parts = []
    for row, finding in enumerate(findings):
        top = 70 * row
        parts.append(f'<text y="{top + 14}">{html.escape(finding.case)}: {html.escape(finding.evidence)}</text>')
        for at, (label, colour, ratio) in enumerate((("paper", "#d9642b", finding.papers),
                                                     ("Rubato, simulated", "#1f6fb2", finding.ours))):
            if ratio is not None:
                parts.append(f'<rect y="{top + 22 + 18 * at}" width="{unit * ratio:.0f}" height="15" fill="{colour}"/>'
                             f'<text x="{unit * ratio + 6:.0f}" y="{top + 34 + 18 * at}">{ratio:.2f} {label}</text>')
        parts.append(f'<path d="M{unit:.0f} {top + 20}v37" stroke="black"/>')
    return f'<svg width="860" height="{70 * len(findings)}" font-size="13">{"".join(parts)}</svg>'


def repeat_all(page: pathlib.Path, runs: int, network: str | None) -> None:
    experiments: dict[str, list[Finding]] = {}
    for findings in (checkpoints(runs), load_sharing(runs, network), groups(runs), time_sharing(runs), gvt(),
                     cache_partition()):
        for finding in findings:
            print(f"simulated: {finding.experiment}: {finding.case}: {finding.ours:.3f}; {finding.evidence}",
                  flush=True)
            experiments.setdefault(finding.experiment, []).append(finding)
    sections = "".join(f"<h2>{html.escape(title)}</h2>{plot(findings)}\n" for title, findings in experiments.items())
    page.write_text(
        '<!doctype html><meta charset="utf-8"><meta name="rubato-papers-version" content="1">'
        '<title>The papers\' experiments</title><body style="font-family: sans-serif">\n'
        "<h1>The papers' experiments, simulated</h1><p>Each bar says how many times as fast a run is with the "
        "mechanism, and the line marks 1. Where a paper gives a range, its bar is the middle. Of two figures in a "
        f"caption, the first is without the mechanism.</p>\n{sections}", encoding="utf-8")
    print(f"The plots are in {page}")

"""Prints "N passed, N failed" for the test cases in a log of `meson test`."""
import json
import re
import sys


def count(entry: dict[str, str]) -> tuple[int, int]:
    """Reads doctest's or pytest's closing line. A file that crashed or timed out counts as one failure."""
    closing = re.findall(r"^.*(?:test cases:|\d+ (?:passed|failed).* in \d).*$", entry.get("stdout", ""), re.M)
    line = closing[-1] if closing else ""
    passed = sum(map(int, re.findall(r"(\d+) passed", line)))
    failed = sum(map(int, re.findall(r"(\d+) (?:failed|error)", line)))
    return passed, max(failed, int(entry["result"] != "OK"))


def main() -> None:
    with open(sys.argv[1], encoding="utf-8") as log:
        counts = [count(json.loads(line)) for line in log]
    print(f"{sum(passed for passed, _ in counts)} passed, {sum(failed for _, failed in counts)} failed")


if __name__ == "__main__":
    main()

"""The model of models/stations/main.cpp in SimPy, to time beside it. It keeps fewer statistics."""
import argparse
import math
import random
from collections.abc import Generator
from typing import Any

import simpy

ARRIVALS, SERVERS, ONWARD, TRAVEL = 0.16, 2, 0.9, 1


def neighbours_on_torus(stations: int) -> list[list[int]]:
    rows = next(rows for rows in range(math.isqrt(stations), 0, -1) if stations % rows == 0)
    columns = stations // rows
    return [sorted({(row + south) % rows * columns + (column + east) % columns
                    for east, south in ((1, 0), (-1, 0), (0, 1), (0, -1))} - {row * columns + column}) or [0]
            for row in range(rows) for column in range(columns)]


class Network:
    def __init__(self, stations: int) -> None:
        self.env = simpy.Environment()
        self.servers = [simpy.Resource(self.env, SERVERS) for _ in range(stations)]
        self.roads = neighbours_on_torus(stations)
        self.finished = 0
        self.total_time = 0.0
        for station in range(stations):
            self.env.process(self.admit_new_jobs(station))

    def admit_new_jobs(self, station: int) -> Generator[Any, Any, None]:
        while True:
            yield self.env.timeout(random.expovariate(ARRIVALS))
            self.env.process(self.job(station))

    def job(self, station: int) -> Generator[Any, Any, None]:
        entered = self.env.now
        while True:
            with self.servers[station].request() as server:
                yield server
                yield self.env.timeout(random.expovariate(1))
            if random.random() >= ONWARD:
                break
            yield self.env.timeout(TRAVEL)
            station = random.choice(self.roads[station])
        self.finished += 1
        self.total_time += self.env.now - entered


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--lps", type=int, required=True)
    parser.add_argument("--end", type=float, required=True)
    options = parser.parse_args()
    random.seed(1)
    network = Network(options.lps)
    network.env.run(options.end)
    print(f"time_in_network {network.total_time / network.finished:.6g} ({network.finished} samples)")


if __name__ == "__main__":
    main()

"""The model of models/tutorial/bank.cpp in SimPy, to time beside it. It keeps the same statistics."""
import argparse
import random
from collections.abc import Generator
from typing import Any

import simpy

ARRIVALS, TELLERS, PATIENCE = 2.7, 3, 10
LONGEST_STAY, BINS = 15, 30


class Bank:
    def __init__(self) -> None:
        self.env = simpy.Environment()
        self.tellers = simpy.Resource(self.env, TELLERS)
        self.stays = [0] * (BINS + 1)
        self.served = self.gave_up = 0
        self.waited = self.queued = self.busy = 0.0
        self.env.process(self.door())

    def door(self) -> Generator[Any, Any, None]:
        while True:
            yield self.env.timeout(random.expovariate(ARRIVALS))
            self.env.process(self.customer())

    def customer(self) -> Generator[Any, Any, None]:
        came = self.env.now
        with self.tellers.request() as teller:
            first = yield teller | self.env.timeout(PATIENCE)
            wait = self.env.now - came
            self.queued += wait
            if teller in first:
                service = random.expovariate(1)
                self.served += 1
                self.waited += wait
                self.busy += service
                yield self.env.timeout(service)
            else:
                self.gave_up += 1
        self.stays[min(int((self.env.now - came) * BINS / LONGEST_STAY), BINS)] += 1


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--end", type=float, required=True)
    end = parser.parse_args().end
    random.seed(1)
    bank = Bank()
    bank.env.run(end)
    print(f"stay {bank.stays}\ntellers.gave_up {bank.gave_up}\ntellers.queue {bank.queued / end:.6g}\n"
          f"tellers.utilisation {bank.busy / end / TELLERS:.6g}\ntellers.wait {bank.waited / bank.served:.6g}")


if __name__ == "__main__":
    main()

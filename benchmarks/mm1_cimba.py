"""An M/M/1 queue on Cimba 0.9, as a script for a Python that has it.

    python mm1_cimba.py events|processes CUSTOMERS MEAN_GAP MEAN_SERVICE

It prints a line of JSON with the seconds, without compiling, and the mean time in the system.
"""

import json
import sys
import time

import cimba
from cimba import random

CAPACITY = 1024  # a stable queue at a load of 0.9 is never this long


class Queue(cimba.Model):
    customers: cimba.Param[int] = 1
    mean_gap: cimba.Param[float] = 1.0
    mean_service: cimba.Param[float] = 1.0
    total_stay: float = 0.0
    time_in_system: cimba.Output[float]

    @cimba.on_end
    def measure(self) -> None:
        self.time_in_system = self.total_stay / self.customers


class Processes(Queue):
    """The style of Cimba's manual: two coroutines, with a store between them."""

    waiting: cimba.Store[float]

    @cimba.process
    def arrive(self) -> None:
        for _ in range(self.customers):
            cimba.hold(random.exponential(self.mean_gap))
            self.waiting.put(cimba.now())

    @cimba.process
    def serve(self) -> None:
        while True:
            arrived = self.waiting.get()
            cimba.hold(random.exponential(self.mean_service))
            self.total_stay += cimba.now() - arrived


class Events(Queue):
    """Cimba's fastest style: callbacks that switch no stacks, with a ring of arrival times."""

    times: cimba.Array[float] = cimba.Array(CAPACITY)
    came: int = 0
    left: int = 0

    @cimba.on_start
    def start(self) -> None:
        cimba.schedule(self.arrive, random.exponential(self.mean_gap))

    @cimba.event
    def arrive(self) -> None:
        self.times[self.came % CAPACITY] = cimba.now()
        self.came += 1
        if self.came < self.customers:
            cimba.schedule(self.arrive, random.exponential(self.mean_gap))
        if self.came - self.left == 1:
            cimba.schedule(self.depart, random.exponential(self.mean_service))

    @cimba.event
    def depart(self) -> None:
        self.total_stay += cimba.now() - self.times[self.left % CAPACITY]
        self.left += 1
        if self.left < self.came:
            cimba.schedule(self.depart, random.exponential(self.mean_service))


def main() -> None:
    style, customers, mean_gap, mean_service = sys.argv[1:]
    model = {"events": Events, "processes": Processes}[style]()
    model.mean_gap, model.mean_service = float(mean_gap), float(mean_service)
    cimba.Experiment(model).run(workers=1, on_failure="raise")  # compiles, for one customer
    model.customers = int(customers)
    experiment = cimba.Experiment(model)
    began = time.perf_counter()
    results = experiment.run(workers=1, on_failure="raise")
    seconds = time.perf_counter() - began
    stay = results[model].time_in_system.values.item()
    print(json.dumps({"seconds": seconds, "time_in_system": stay}))


if __name__ == "__main__":
    main()

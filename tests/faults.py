"""Jobs that misbehave. They are here so that worker processes can import them."""

import ctypes
import os
import signal
import time
import weakref
from dataclasses import dataclass
from pathlib import Path

from cluster.job import ItemFailure
from screening.workflows.arming.job import ArmingJob
from screening.workflows.job import StudyJob


@dataclass
class Squares:
    faults: dict
    log: Path

    def start(self):
        pass

    def prepare(self, key):
        with self.log.open("a") as file:
            file.write(f"{key}\n")
        return 1 / (key - 3)

    def compute(self, shared, item):
        fault = self.faults.get(item)
        if fault == "raises":
            raise ValueError("no good")
        if fault == "hangs":
            ctypes.PyDLL(None).sleep(3600)  # In compiled code, holding the interpreter's lock.
        if fault == "kills its worker":
            os.kill(os.getppid(), signal.SIGKILL)
        if fault:
            os.kill(os.getpid(), signal.SIGKILL)
        print("a library's chatter must not reach the pipe")
        return item**2

    def pack(self, batch, results):
        values = (each.reason if isinstance(each, ItemFailure) else each for each in results)
        return dict(zip(batch.items, values, strict=True))

    def store(self, name, packs):
        return {item: value for pack in packs for item, value in pack.items()}


class LeavesCycles(Squares):
    """Each item counts the cycles of earlier ones that are still in memory."""

    def start(self):
        self.cycles = []

    def compute(self, shared, item):
        def cycle():
            return cycle

        left = sum(each() is not None for each in self.cycles)
        self.cycles.append(weakref.ref(cycle))
        time.sleep(0.6)
        return left


class FailsOnOutage5(StudyJob):
    def compute(self, shared, item):
        if item % len(self.study.outages) == 5:
            raise ArithmeticError("planted")
        return super().compute(shared, item)


class FailsToTry(ArmingJob):
    def compute(self, shared, item):
        raise ArithmeticError("planted")

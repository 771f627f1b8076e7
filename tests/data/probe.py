"""A precoder for tests: random, as slow as asked, and faulty on request. It notes each call in calls.txt."""

import os
import time
from pathlib import Path

import numpy as np

from bitbeam import Design


class Probe:
    def __init__(self, delay: float = 0.0, fault: str = "none"):
        self.delay, self.fault = delay, fault

    def design(self, link):
        with open("calls.txt", "a") as calls:
            calls.write(f"{os.getpid()}\n")
        time.sleep(self.delay)
        while Path("hold").exists():
            time.sleep(0.02)
        nt = link.channel.shape[1]
        f = link.rng.standard_normal((nt, 2 * link.streams)).view(complex)
        f /= np.linalg.norm(f)
        fault = self.fault if link.channel[0, 0].real < 0 and not Path("mended").exists() else "none"
        if fault == "exception":
            return 1 / 0
        if fault == "crash":
            os._exit(9)
        if fault == "modulus":
            return Design(np.eye(link.rf_chains, link.streams) / nt, analog=np.full((nt, link.rf_chains), 0.5))
        return Design({"none": f, "power": 1.01 * f, "shape": f[1:], "undefined": f * np.nan}[fault])

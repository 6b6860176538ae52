"""Work for the tests of jobs, in a module that a worker process can import."""

import os
import time


def process_id(progress):
    return os.getpid()


def linger(progress):
    for _ in range(600):
        progress(0.5)
        time.sleep(0.05)


def hoard(progress):
    return len(bytearray(3_000_000_000))


def die(progress):
    os._exit(9)


def fail(progress):
    raise KeyError("a fault of ours")

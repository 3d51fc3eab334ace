"""A script that outlives a killed driver, to end its private Ray and remove Ray's folder.

Ray's two agents would otherwise linger for a minute. Arguments: the driver's pid and the folder.
The driver writes a line once Ray is up, and its end of the pipe closes when it ends.
"""

import contextlib
import select
import shutil
import sys

import psutil


def ray_processes(driver: psutil.Process, folder: str) -> set[psutil.Process]:
    found = set()
    with contextlib.suppress(psutil.Error):
        for child in driver.children():
            if child != psutil.Process() and folder in " ".join(child.cmdline()):
                found |= {child, *child.children(recursive=True)}
    return found


def watch(driver: psutil.Process, folder: str) -> None:
    started = set()
    while not select.select([sys.stdin], [], [], 0.2)[0]:
        started |= ray_processes(driver, folder)
    started |= ray_processes(driver, folder)
    sys.stdin.read()
    for process in started:
        with contextlib.suppress(psutil.Error):
            process.kill()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    watch(psutil.Process(int(sys.argv[1])), sys.argv[2])

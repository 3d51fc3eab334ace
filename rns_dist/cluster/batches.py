"""Runs a real selection's batches of simulations on Ray."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from rns_dist.cluster.session import ray_session
from rns_dist.problems.simulators.simulator import Copy
from rns_dist.support.errors import SimulatorError

Samples: TypeAlias = Sequence[tuple[int, int]]
"""Pairs of a design and a sample number."""

TASKS_PER_CPU = 4


class Outputs(NamedTuple):
    values: list[float]
    used_rng: bool


def _simulate(copy: Copy, seed: int, crn: bool, samples: Samples) -> Outputs | SimulatorError:
    try:
        with copy.running(seed) as sampler:
            sampler.crn = crn
            return Outputs([sampler(0, *sample) for sample in samples], sampler.used_rng)
    except SimulatorError as error:
        return error


@contextlib.contextmanager
def on_ray(
    copy: Copy, seed: int, crn: bool, address: str | None, workers: int | None
) -> Iterator[Callable[[Samples], Outputs]]:
    with ray_session(address, workers):
        import ray

        task, simulator = ray.remote(_simulate), ray.put(copy)

        def run(samples: Samples) -> Outputs:
            cpus = int(ray.cluster_resources().get("CPU", 1))
            size = -(-len(samples) // (workers or TASKS_PER_CPU * cpus))
            starts = range(0, len(samples), size)
            shares = (samples[start : start + size] for start in starts)
            parts = ray.get([task.remote(simulator, seed, crn, share) for share in shares])
            for part in parts:
                if isinstance(part, SimulatorError):
                    raise part
            values = [value for part in parts for value in part.values]
            return Outputs(values, any(part.used_rng for part in parts))

        yield run

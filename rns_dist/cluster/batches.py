"""Runs a real selection's batches of simulations on Ray."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

from rns_dist.cluster.session import ray_session
from rns_dist.errors import SimulatorError
from rns_dist.problems.simulator import sampler

Samples: TypeAlias = Sequence[tuple[int, int]]
"""Pairs of a design and a sample number."""

TASKS_PER_CPU = 4


def _simulate(packed: bytes, seed: int, samples: Samples) -> list[float] | SimulatorError:
    try:
        sample = sampler(packed, seed, must_repeat=False)
        return [sample(0, design, number) for design, number in samples]
    except SimulatorError as error:
        return error


@contextlib.contextmanager
def on_ray(
    packed: bytes, seed: int, address: str | None, workers: int | None
) -> Iterator[Callable[[Samples], list[float]]]:
    with ray_session(address, workers):
        import ray

        task, simulator = ray.remote(_simulate), ray.put(packed)

        def run(samples: Samples) -> list[float]:
            cpus = int(ray.cluster_resources().get("CPU", 1))
            size = -(-len(samples) // (workers or TASKS_PER_CPU * cpus))
            starts = range(0, len(samples), size)
            parts = ray.get([task.remote(simulator, seed, samples[i : i + size]) for i in starts])
            for part in parts:
                if isinstance(part, SimulatorError):
                    raise part
            return list(itertools.chain.from_iterable(parts))

        yield run

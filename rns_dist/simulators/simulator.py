"""A model at home, where it is called itself, and the copy of it that workers get."""

import contextlib
import functools
import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar

from rns_dist.simulators import leftovers, packages, pickling
from rns_dist.simulators.calls import Sampler, Simulate, where_defined
from rns_dist.simulators.other_process import ProcessDiedError, in_fresh_process
from rns_dist.simulators.survey import Named, Survey
from rns_dist.support.errors import InputError, SimulatorError
from rns_dist.support.user_code import Imports

# No sweep or pilot reaches this replication number.
PROBE_REPLICATION = 2**62 + 1
# Sums may be ordered differently in another process, as when BLAS has other threads.
ROUNDING = 1e-9

Answer = TypeVar("Answer")
Probes: TypeAlias = Mapping[tuple[int, int], float]
"""The outputs of a few calls, by design and sample."""


def agree(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=ROUNDING, abs_tol=ROUNDING**2)


@dataclass(frozen=True)
class Copy:
    """A pickled model. It is never opened at home, where that would rewrite the user's classes."""

    content: bytes
    search_path: tuple[str, ...]
    expected: tuple[int, int, float] | None = None
    """A design, a sample and its output at home, which a worker must reproduce."""

    @contextlib.contextmanager
    def running(self, seed: int) -> Iterator[Sampler]:
        simulate, designs, imports, settings, checked = _open(self)
        with imports.active(), packages.applied(settings):
            if not checked:
                self._check(Sampler(simulate, designs, 0))
                checked.append(True)
            yield Sampler(simulate, designs, seed)

    def _check(self, sampler: Sampler) -> None:
        if self.expected is None:
            return
        design, sample, expected = self.expected
        if not agree(output := sampler(PROBE_REPLICATION, design, sample), expected):
            raise SimulatorError(
                f"With the same rng, the simulator gives {output!r} on a worker and "
                f"{expected!r} in the driver. Give every node the same packages, files and "
                "environment variables, and do not loop over a set of strings."
            )


# One only: two copies in a process would share the classes that they have in common.
@functools.lru_cache(maxsize=1)
def _open(copy: Copy) -> tuple[Any, ...]:
    sys.path += [path for path in copy.search_path if path not in sys.path and os.path.isdir(path)]
    try:
        return *pickling.loads(copy.content), []
    except ImportError as error:
        raise SimulatorError(
            f"The simulator needs a package that a worker lacks: {error}"
        ) from error
    except Exception as error:
        raise SimulatorError(f"A worker cannot load the simulator: {error!r}") from error


class Simulator:
    """A user's function with its designs. Pickled, it arrives as its `Copy`."""

    def __init__(
        self,
        simulate: Simulate,
        designs: Sequence[Any],
        imports: Imports,
        model_version: str | None = None,
    ) -> None:
        self.simulate, self.designs, self._imports = simulate, designs, imports
        self.model_version = model_version
        """The user's word that it is the same model for as long as this is the same."""
        self.copy: Copy | None = None
        self.obstacle = ""
        """Why workers cannot run it, if they cannot."""
        self.why_one_at_a_time = ""
        """Why its calls must not run side by side, if they must not."""
        with imports.active():
            self.survey = self._look()
            self._settings = packages.changed_settings(self.survey.packages)
            if self._settings:
                self.survey = self._look(self._settings)
            self.noisy_digest = self.survey.digest
            if self.survey.met_noise:
                self.noisy_digest = self._look(self._settings, keep_noise=True).digest
            self.survey_with_annotations = None
            """The survey of rns-dist 0.2.0, where that differs, as it can from Python 3.14 on."""
            if self.survey.met_annotations:
                self.survey_with_annotations = self._look(self._settings, keep_annotations=True)
            self._pack()
        modules = packages.loaded_modules(self.survey.packages)
        settings = packages.all_settings(self.survey.packages)
        owners = {id(owner): owner for owner in map(packages.Place.owner, settings)}
        self._changeable = [
            *self.survey.holders.values(), *modules.values(), *owners.values(), *settings.values(),
        ]  # fmt: skip

    def _look(self, settings: Mapping[packages.Place, Any] | None = None, **kept: bool) -> Survey:
        """A survey of the model as it now stands. `kept` are the options of `Survey`."""
        model = [self.simulate, Named("the designs", self.designs)]
        model += [(str(at), Named(str(at), value)) for at, value in (settings or {}).items()]
        try:
            return Survey(tuple(model), **kept)
        except RecursionError:
            raise InputError("The simulator holds objects that are nested too deeply.") from None

    def _pack(self) -> None:
        imports = Imports(self._imports.folder, self.survey.inner_imports)
        model = self.simulate, self.designs, imports, self._settings
        try:
            content = pickling.dumps(model, self.survey.own_modules.values())
        except Exception as error:
            self.obstacle = f"It cannot be pickled: {error}."
        else:
            folders = (path for path in sys.path if path != self._imports.folder)
            self.copy = Copy(content, tuple(map(os.path.abspath, folders)))

    def expect(self, probes: Probes) -> None:
        """Gives workers one call to check themselves by."""
        if self.copy:
            (design, sample), output = next(iter(probes.items()))
            self.copy = replace(self.copy, expected=(design, sample, output))

    def for_workers(self) -> Copy:
        if self.copy is None or self.obstacle:
            raise InputError(
                f"The simulator cannot be sent to workers. {self.obstacle}\nMake what it needs "
                "inside the function, or run it in this process, with workers=0 "
                "(cluster.workers=0 on the command line)."
            )
        return self.copy

    def __reduce__(self) -> tuple[Any, ...]:
        return Copy, tuple(vars(self.for_workers()).values())

    @contextlib.contextmanager
    def running(self, seed: int) -> Iterator[Sampler]:
        with self._imports.active(), leftovers.recording(self._changeable):
            yield Sampler(self.simulate, self.designs, seed)

    def in_new_process(self, function: Callable[..., Answer], *arguments: Any) -> Answer:
        """Calls `function(copy, *arguments)` there, which leaves the user's objects alone."""
        try:
            return in_fresh_process(function, self.copy, *arguments)
        except ProcessDiedError as death:
            name = f"The simulator {where_defined(self.simulate)}".strip()
            raise SimulatorError(f"{name} ended the process that called it ({death}).") from None

"""`problem=command`: a model in any language, run as a program with no shell."""

import contextlib
import os
import re
import shlex
import shutil
import signal
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rns_dist.problems.simulators.calls import design_label, is_usable
from rns_dist.problems.simulators.inputs import file_digest, is_users_file
from rns_dist.problems.specs import Spec, required
from rns_dist.support import checks
from rns_dist.support.errors import InputError, SimulatorError

PLACEHOLDER = re.compile(r"\{(design|seed)(?:\.(\w+))?\}")
# Not the digits within a word or a version, as in run2 or v1.2.3. Fortran writes D for E.
NUMBER = re.compile(
    r"(?<![\w.])[-+−]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?(?![\d.]*\d)|(?:nan?|inf(?:inity)?)\b)",
    re.IGNORECASE,
)
DIGITS_AROUND_A_COMMA = re.compile(r"(?<![\d.,])\d+(,\d+)+(\.\d+)?$")
SHELL_SYNTAX = {"|", "||", "&&", ">", ">>", "<", "2>", ";", "&"}
LARGEST_SEED, LINES_SHOWN, CHARACTERS_SHOWN = 2**31 - 1, 10, 1000


@dataclass(frozen=True)
class Command:
    """A simulator. Each word is filled in by itself, so any design is one argument."""

    words: tuple[str, ...]
    folder: str
    timeout: float | None

    def parts(self) -> dict[str, Any]:
        """What makes it this model: its words, and the files among them."""
        program = shutil.which(self.words[0]) or self.words[0]
        named = {
            os.path.join(self.folder, part)
            for word in (program, *self.words[1:])
            for part in (word, word.partition("=")[2])
        }
        files = sorted(path for path in named if os.path.isfile(path) and is_users_file(path))
        digests = {
            f"the file {os.path.relpath(path, self.folder)}": file_digest(path) for path in files
        }
        return {"the command": shlex.join(self.words)} | digests

    def __call__(self, design: Any, rng: np.random.Generator) -> float:
        has_seed = any("{seed}" in word for word in self.words)
        seed = int(rng.integers(1, LARGEST_SEED)) if has_seed else None

        def filled(match: re.Match[str]) -> str:
            return (
                str(seed)
                if match[1] == "seed"
                else design_label(design[match[2]] if match[2] else design)
            )

        words = [PLACEHOLDER.sub(filled, word) for word in self.words]
        trouble, printed, complaints = self._run(words)
        output, trouble = (np.nan, trouble) if trouble else _last_number(printed)
        if trouble:
            ends = (
                (name, "\n".join(text.splitlines()[-LINES_SHOWN:]))
                for name, text in (("output", printed), ("error output", complaints))
            )
            shown = "".join(
                f"\nThe end of its {name}:\n{text[-CHARACTERS_SHOWN:]}"
                for name, text in ends
                if text
            )
            raise SimulatorError(
                f"The program {trouble} on design {design!r}: {shlex.join(words)}{shown}"
            )
        return output

    def _run(self, words: list[str]) -> tuple[str, str, str]:
        """What went wrong, if anything; its output; and its error output."""
        pipes: Any = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
        }
        try:
            # In a group of its own, so that whatever it starts can be ended with it.
            process = subprocess.Popen(words, cwd=self.folder, process_group=0, **pipes)
        except (OSError, ValueError) as error:
            return f"could not be started ({error})", "", ""
        with process:
            try:
                texts, trouble = process.communicate(timeout=self.timeout), ""
            except subprocess.TimeoutExpired as late:
                texts, trouble = (
                    (late.stdout, late.stderr),
                    f"ran past problem.timeout={self.timeout:g} s",
                )
            finally:
                if process.returncode is None:
                    with contextlib.suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)
        if process.returncode and not trouble:
            trouble = f"ended with exit code {process.returncode}"
        printed, complaints = ((text or b"").decode(errors="replace") for text in texts)
        return trouble, printed, complaints


def _last_number(text: str) -> tuple[float, str]:
    """The number, or else what is wrong."""
    if not (found := list(NUMBER.finditer(text))):
        return np.nan, "printed no number"
    if ambiguous := DIGITS_AROUND_A_COMMA.search(text[: found[-1].end()][-100:]):
        return np.nan, f"printed {ambiguous[0]}, which may be one number or two,"
    digits = found[-1][0].lower().replace("−", "-").replace("d", "e")
    output = np.nan if digits.endswith("na") else float(digits)
    return output, "" if is_usable(output) else f"printed {found[-1][0]}, not a finite number,"


def command_of(spec: Spec, designs: list[Any]) -> Command:
    given = required(spec, "command")
    try:
        words = list(map(str, given)) if checks.is_list(given) else shlex.split(str(given))
    except ValueError as error:
        raise InputError(f"problem.command={given} cannot be split into words: {error}.") from None
    placeholders = [match for word in words for match in PLACEHOLDER.finditer(word)]
    if not any(match[1] == "design" for match in placeholders):
        raise checks.refuse("problem.command", given, "like './model {design} {seed}'")
    for key in filter(None, (match[2] for match in placeholders)):
        if not all(isinstance(design, Mapping) and key in design for design in designs):
            raise InputError(
                f"problem.command has {{design.{key}}}, but not every design has {key}."
            )
    if syntax := SHELL_SYNTAX.intersection(words):
        raise InputError(
            f"problem.command runs with no shell, so {min(syntax)} needs a script around it."
        )
    words[0] = os.path.expanduser(words[0])
    if not PLACEHOLDER.search(words[0]) and shutil.which(words[0]) is None:
        hint = f" Try ./{words[0]}, and chmod +x." if os.path.isfile(words[0]) else ""
        raise InputError(
            f"problem.command: {words[0]} is not a program that can be run.{hint}".replace(
                "././", "./"
            )
        )
    timeout = checks.number("problem.timeout", spec["timeout"]) if "timeout" in spec else None
    if timeout is not None and timeout <= 0:
        raise checks.refuse("problem.timeout", timeout, "a number of seconds above 0")
    return Command(tuple(words), os.getcwd(), timeout)

"""Notices that the head, or the driver's own node, is gone. Ray would wait, or end the driver."""

import contextlib
import queue
import threading
from collections.abc import Callable
from typing import Any

from rns_dist.support.errors import ClusterError

SILENCE_SECONDS = 30.0
"""Half of the time after which Ray ends a driver that cannot reach the head."""
PARTING_SECONDS = 5.0
CARRY_ON = "Finished work is saved if there is a store; the same command carries on from it."


def within(seconds: float, call: Callable[[], Any]) -> Any:
    """Ray's calls cannot be interrupted, so a thread makes this one. Raises TimeoutError."""
    answers: queue.SimpleQueue[tuple[Any, BaseException | None]] = queue.SimpleQueue()

    def answer() -> None:
        try:
            answers.put((call(), None))
        except BaseException as error:
            answers.put((None, error))

    threading.Thread(target=answer, daemon=True).start()
    try:
        result, error = answers.get(timeout=seconds)
    except queue.Empty:
        raise TimeoutError from None
    if error:
        raise error
    return result


def ask_head(call: Callable[[], Any]) -> Any:
    """For any call of Ray's that waits on the head."""
    import ray

    try:
        return within(SILENCE_SECONDS, call)
    except (TimeoutError, ray.exceptions.RpcError):
        raise ClusterError(f"Ray's head has died, or cannot be reached. {CARRY_ON}") from None


def check_own_node() -> None:
    """Without it, a driver can start no worker."""
    import ray

    own = ray.get_runtime_context().get_node_id()
    if any(node["NodeID"] == own and not node["Alive"] for node in ask_head(ray.nodes)):
        raise ClusterError(
            f"Ray's node on this machine has died, perhaps for lack of memory. {CARRY_ON}"
        )


def on_parting(call: Callable[[], Any]) -> None:
    """Tidying up must not hang, nor hide the error that ended the run."""
    with contextlib.suppress(TimeoutError, OSError):
        within(PARTING_SECONDS, call)

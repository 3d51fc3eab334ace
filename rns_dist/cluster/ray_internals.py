"""Every use of Ray's private names. pyproject.toml bounds Ray to the versions that were tested.

Leaving out the API server is required. The rest are conveniences, which lapse if Ray changes.
"""

import contextlib
import pkgutil
import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

from rns_dist.support.errors import ClusterError
from rns_dist.support.processes import allowed_cpus
from rns_dist.support.progress import Pause

NODE, CONSTANTS = "ray._private.node.Node", "ray._private.ray_constants"
GONE = (ImportError, AttributeError, TypeError)
NODE_START_SECONDS, NODE_POLL_SECONDS = 30.0, 0.03


@contextlib.contextmanager
def _replaced_if_there(name: str, value: Any = mock.DEFAULT) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(*GONE):
            stack.enter_context(mock.patch(name, value))
        yield


@contextlib.contextmanager
def without_api_server() -> Iterator[None]:
    """Ray has no switch for it. It takes seconds to start, and asks cloud metadata addresses which
    provider it runs on, even with the dashboard and usage statistics off."""
    try:
        node = pkgutil.resolve_name(NODE)
        calls = node.start_head_processes.__code__.co_names
        applies = "start_api_server" in calls and callable(node.start_api_server)
    except GONE:
        applies = False
    if not applies:
        import ray

        raise ClusterError(
            f"rns-dist cannot start Ray {ray.__version__} without its API server, which contacts "
            "cloud metadata addresses. Install a Ray that rns-dist lists among its requirements, "
            "or use cluster.workers=0."
        )
    with mock.patch.object(node, "start_api_server"):
        yield


@contextlib.contextmanager
def without_helper_processes() -> Iterator[None]:
    """Around a node's start. Leaves out the API server, the autoscaler and the log monitor."""
    with (
        without_api_server(),
        _replaced_if_there(f"{NODE}.start_monitor"),
        _replaced_if_there(f"{NODE}.start_log_monitor"),
        # Ray's own handler would exit at once, and lose results that are not yet saved.
        _replaced_if_there("ray._private.utils.set_sigterm_handler"),
    ):
        yield


@contextlib.contextmanager
def pausing_until_the_node_is_up(pause: Pause) -> Iterator[None]:
    """Makes `ray.init` call `pause` while it waits for its node, so that Ctrl-C can end it."""
    name = f"{NODE}.start_ray_processes"
    with contextlib.suppress(*GONE):  # if it is gone, nothing is replaced below
        start = pkgutil.resolve_name(name)

    def start_and_wait(node: Any) -> None:
        start(node)
        deadline = time.monotonic() + NODE_START_SECONDS  # Ray then reports what went wrong
        while time.monotonic() < deadline and _is_starting(node):
            pause()
            time.sleep(NODE_POLL_SECONDS)
        pause()

    with _replaced_if_there(name, start_and_wait):
        yield


def _is_starting(node: Any) -> bool:
    try:
        return not node.get_gcs_client().get_all_node_info(timeout=1)
    except Exception:  # Ray's own wait takes over
        return False


@contextlib.contextmanager
def driver_settings(on_loopback: bool) -> Iterator[None]:
    """Those that Ray has read at its import, too early for the environment to change them."""
    # Ray's failure handler would answer SIGTERM with a stack dump and an abort.
    settings = {"RAY_ENABLE_UV_RUN_RUNTIME_ENV": False, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": True}
    settings |= {"ENABLE_RAY_CLUSTER": False} if on_loopback else {}
    with contextlib.ExitStack() as stack:
        for name, value in settings.items():
            stack.enter_context(_replaced_if_there(f"{CONSTANTS}.{name}", value))
        yield


def reread_authentication() -> None:
    """Ray keeps the first mode and token that it saw, even after a shutdown."""
    with contextlib.suppress(*GONE):
        pkgutil.resolve_name("ray._raylet.Config").initialize("")
    with contextlib.suppress(*GONE):
        pkgutil.resolve_name("ray._raylet.AuthenticationTokenLoader").instance().reset_cache()


def usable_cpus() -> int:
    """Ray sees a container's quota, but not the affinity that a batch scheduler sets."""
    cpus = allowed_cpus()
    with contextlib.suppress(*GONE):
        within_quota = pkgutil.resolve_name("ray._private.utils.get_num_cpus")
        cpus = min(cpus, int(within_quota(override_docker_cpu_warning=True)))
    return max(cpus, 1)


def start_node(head: str | None, **settings: Any) -> Any:
    """As `ray start`: a node that joins `head`, or else is the head. `settings` are RayParams'."""
    with without_helper_processes():
        from ray._private import node, parameter, services

        parameters = parameter.RayParams(
            gcs_address=head, node_ip_address=services.get_node_ip_address(*filter(None, [head])),
            num_gpus=0, include_dashboard=False, include_log_monitor=False, node_manager_port=0,
            min_worker_port=0, max_worker_port=0, dashboard_agent_listen_port=None, **settings,
        )  # fmt: skip
        return node.Node(parameters, head=head is None, shutdown_at_exit=False)

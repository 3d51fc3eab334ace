"""The versions that results depend on."""

import functools
import hashlib
import platform
from importlib import metadata
from pathlib import Path

__version__ = "0.1.0"


@functools.cache
def worker_versions() -> dict[str, str]:
    """What the driver and every worker must share."""
    package = Path(__file__).parent
    sources = sorted(package.glob("engine/*.py")) + sorted(package.glob("rules/*.py"))
    code = hashlib.sha256("".join(path.read_text("utf-8") for path in sources).encode())
    return {
        "python": ".".join(platform.python_version_tuple()[:2]),
        "rns-dist": f"{__version__} (engine {code.hexdigest()[:8]})",
        **{name: metadata.version(name) for name in ("numpy", "numba")},
    }


def all_versions() -> dict[str, str]:
    others = ("llvmlite", "scipy", "pandas", "pyarrow", "ray", "hydra-core")
    versions = worker_versions() | {name: metadata.version(name) for name in others}
    return versions | {"python": platform.python_version(), "platform": platform.platform()}

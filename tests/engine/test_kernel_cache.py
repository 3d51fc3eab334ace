import os
import subprocess
import sys

import pytest

from rns_dist.support import version
from tests.helpers import ROOT

# Prints a small routine's answer, and whether it came from the cache.
SCRIPT = """
from rns_dist.engine.streams import shuffle, shuffled
print(shuffled(1, 2, 3)[0], bool(shuffle.compiled.cache_hits))
"""


@pytest.fixture
def run(tmp_path):
    def compiled(**variables):
        env = os.environ | {"RNS_DIST_CACHE": str(tmp_path)} | variables
        words = [sys.executable, "-c", SCRIPT]
        answer, cached = subprocess.check_output(words, env=env, text=True).split()
        return answer, cached == "True"

    return compiled


def test_each_processor_has_its_own_file_and_a_damaged_one_is_compiled_again(run, tmp_path):
    answer, cached = run()
    (ours,) = tmp_path.rglob("*.kernel")
    content = ours.read_bytes()
    assert not cached
    assert run(NUMBA_CPU_NAME="generic") == (answer, False)
    (theirs,) = set(tmp_path.rglob("*.kernel")) - {ours}
    assert (run(), ours.read_bytes()) == ((answer, True), content)

    middle = len(content) // 2
    flipped = content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]
    for damaged in (flipped, content[:middle], theirs.read_bytes()):
        ours.write_bytes(damaged)
        assert run() == (answer, False)
    assert run() == (answer, True)


def test_the_version_that_workers_must_share_covers_all_the_code_that_they_load():
    script = """
import sys
import rns_dist.cluster.samples, rns_dist.cluster.worker, rns_dist.engine.runner
import rns_dist.estimators.importance.tuning
print(*(m.__file__ for name, m in sys.modules.items() if name.startswith("rns_dist")), sep="\\n")
"""
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).splitlines())
    assert str(ROOT / "rns_dist/model/blocks.py") in loaded
    assert loaded <= set(map(str, version.worker_sources()))

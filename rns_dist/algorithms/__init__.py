"""The built-in algorithms, one file per family. Every file here is imported, and so registers."""

from rns_dist.support.lazy import import_submodules

import_submodules(__name__)

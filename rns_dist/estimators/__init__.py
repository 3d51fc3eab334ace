"""Ways to estimate a PFS. Every file and folder here is imported, and so registers its own."""

from rns_dist.support.lazy import import_submodules

import_submodules(__name__)

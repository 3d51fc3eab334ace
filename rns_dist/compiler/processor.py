"""What the processor that this runs on can do."""

import functools

from llvmlite import binding


@functools.cache
def vector_width() -> int:
    """Gives the number of doubles that fit in one of its registers."""
    features = binding.get_host_cpu_features()
    return 8 if features.get("avx512f") else 4 if features.get("avx2") else 2


@functools.cache
def divides_slowly() -> bool:
    """Says whether AVX-512's estimate of an inverse, refined, beats dividing. On AMD's it loses."""
    return vector_width() == 8 and not binding.get_host_cpu_name().startswith("znver")

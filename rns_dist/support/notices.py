"""What the library tells its user on the way. The command line prints it; so does Python."""

import logging

log = logging.getLogger("rns_dist")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"

"""Hydra loads sweepers only from `hydra_plugins`, and imports this in every Hydra application."""

from typing import Any

from hydra.plugins.sweeper import Sweeper


class RnsDistSweeper(Sweeper):
    def __init__(self, params: dict[str, Any] | None = None, **basic_options: Any) -> None:
        from rns_dist.cli.sweeper import GridSweeper

        self._sweeper = GridSweeper(params)

    def setup(self, **context: Any) -> None:
        self._sweeper.setup(**context)

    def sweep(self, arguments: list[str]) -> None:
        self._sweeper.sweep(arguments)

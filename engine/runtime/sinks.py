"""The sinks of a run: opening them, serving the asynchronous ones, and closing them."""

import asyncio
from collections.abc import Iterable

from spectrode.engine.errors import ConfigError, as_config_error, explain
from spectrode.engine.runtime.stages import SinkStage


class OpenSinks:
    """Those that were asked to open, at the start or when they joined."""

    def __init__(self) -> None:
        self.stages: list[SinkStage] = []
        self.serving: dict[SinkStage, asyncio.Task[None]] = {}

    async def open(self, stage: SinkStage) -> None:
        self.stages.append(stage)
        try:
            await stage.node.open()
        except (ValueError, OSError) as cause:
            key = as_config_error(cause).key
            raise ConfigError(explain(cause), node=stage.name, key=key) from cause

    async def open_all(self, stages: Iterable[SinkStage]) -> None:
        """At once. The first that fails cancels the others."""
        try:
            async with asyncio.TaskGroup() as group:
                for stage in stages:
                    group.create_task(self.open(stage))
        except ExceptionGroup as errors:
            first = errors.exceptions[0]
            raise first from first.__cause__

    def serve(self) -> None:
        """Start the task of each asynchronous sink that has joined, and has none yet."""
        for stage in self.stages:
            if stage.inbox is not None and not stage.waits and stage not in self.serving:
                self.serving[stage] = asyncio.create_task(stage.serve(stage.inbox))

    async def close(self) -> None:
        async def close_one(stage: SinkStage) -> None:
            try:
                await stage.node.close()
            except Exception as error:
                stage.fail(error)

        await asyncio.gather(*map(close_one, self.stages))

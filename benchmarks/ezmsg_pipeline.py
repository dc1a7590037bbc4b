"""The same work in ezmsg: a unit per step, in one process, on SciPy and NumPy."""

import asyncio
import sys
from collections.abc import AsyncIterator
from typing import Any

import ezmsg.core as ez
import numpy as np
from ezmsg.core.graphserver import GraphServer

from benchmarks import keep_freed_memory
from benchmarks.peers import Scipy, Shape
from benchmarks.relay import CHUNK, connect

FRAMES = 71
N_PHI = 5
N_TAU = 10
Stamped = tuple[float, np.ndarray]


class Inlet(ez.Unit):
    OUTPUT = ez.OutputStream(tuple)
    inlet: Any

    @ez.publisher(OUTPUT)
    async def pull(self) -> AsyncIterator[tuple[Any, Stamped]]:
        while True:
            samples, stamps = await asyncio.to_thread(
                self.inlet.pull_chunk, 600, CHUNK, as_numpy=True
            )
            yield self.OUTPUT, (stamps[-1], samples)


class Multitaper(ez.Unit):
    INPUT = ez.InputStream(tuple)
    OUTPUT = ez.OutputStream(tuple)
    peer: Scipy

    @ez.subscriber(INPUT)
    @ez.publisher(OUTPUT)
    async def transform(self, message: Stamped) -> AsyncIterator[tuple[Any, Stamped]]:
        yield self.OUTPUT, (message[0], self.peer.push(message[1]))


class Cepstrum(ez.Unit):
    INPUT = ez.InputStream(tuple)
    OUTPUT = ez.OutputStream(tuple)

    def plan(self, shape: Shape) -> None:
        points = 2 * (shape.bins - 1)
        cosines = np.cos(2 * np.pi * np.outer(range(shape.bins), range(N_TAU)) / points) / points
        cosines[1:-1] *= 2
        waves = np.exp(
            2j * np.pi * np.outer(range(N_PHI), np.arange(FRAMES) - FRAMES // 2) / FRAMES
        )
        over_time = np.concatenate([waves.real, waves.imag]).astype(np.float32) / FRAMES
        self.over_frequency = cosines.astype(np.float32)
        self.over_time = [np.roll(over_time, oldest, axis=1) for oldest in range(FRAMES)]
        self.ring = np.zeros((FRAMES, shape.channels * N_TAU), np.float32)
        self.head = 0

    @ez.subscriber(INPUT)
    @ez.publisher(OUTPUT)
    async def transform(self, message: Stamped) -> AsyncIterator[tuple[Any, Stamped]]:
        self.ring[self.head] = (np.log(message[1]) @ self.over_frequency).ravel()
        self.head = (self.head + 1) % FRAMES
        yield self.OUTPUT, (message[0], self.over_time[self.head] @ self.ring)


class Score(ez.Unit):
    INPUT = ez.InputStream(tuple)
    outlet: Any

    def load(self, path: str) -> None:
        def arranged(values: np.ndarray) -> np.ndarray:
            return values.reshape(-1, 2 * N_PHI, N_TAU).swapaxes(0, 1).astype(np.float32).ravel()

        with np.load(path) as model:
            self.baseline = arranged(model["baseline"])
            self.weights = arranged(model["weights"])
            self.bias = float(model["bias"][0])

    @ez.subscriber(INPUT)
    async def score(self, message: Stamped) -> None:
        score = (message[1].ravel() - self.baseline) @ self.weights + self.bias
        self.outlet.push_sample([score], message[0])


def main() -> None:
    keep_freed_memory()
    source = Inlet()
    spectra = Multitaper()
    cepstra = Cepstrum()
    score = Score()
    source.inlet, score.outlet = connect(*sys.argv[1:3])
    shape = Shape(source.inlet.channel_count, 1000, 300, 5, 200)
    spectra.peer = Scipy(shape)
    cepstra.plan(shape)
    score.load(sys.argv[3])
    server = GraphServer()
    server.start(("127.0.0.1", 0))
    units = {"SOURCE": source, "SPECTRA": spectra, "CEPSTRA": cepstra, "SCORE": score}
    links = [(source.OUTPUT, spectra.INPUT), (spectra.OUTPUT, cepstra.INPUT)]
    links.append((cepstra.OUTPUT, score.INPUT))
    ez.run(units, connections=links, graph_address=server.address, force_single_process=True)


if __name__ == "__main__":
    main()

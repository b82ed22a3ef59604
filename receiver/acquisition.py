"""The thread that reads a source into a ring of preallocated blocks."""

import queue
import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from propagation.errors import InputError
from replay import Chunk, Source

RING_BLOCKS = 40  # four seconds
RING_BYTES = 256 << 20
LEAST_BLOCKS = 3
POLL_S = 0.1

Buffer = NDArray[Any]


class StuckError(InputError):
    """The driver has not returned, so the radio cannot be closed or opened again."""

    def __init__(self, thread: threading.Thread) -> None:
        super().__init__("The radio's driver is stuck. Replug the radio, or restart beaconrx.")
        self.thread = thread


class Acquisition:
    """A live source never waits: when the ring is full its samples are dropped, and the gap is flagged `overrun`."""

    def __init__(self, source: Source, block_samples: int, stop: threading.Event, silence_s: float) -> None:
        self._silence_s = silence_s
        self._source, self._block_samples, self._stop = source, block_samples, stop
        self._done = threading.Event()
        self._spare = source.info.buffer(block_samples)
        blocks = min(RING_BLOCKS, RING_BYTES // self._spare.nbytes) if source.info.live else 0
        # Last in, first out keeps to the few buffers that are warm in the cache.
        self._free: queue.LifoQueue[Buffer] = queue.LifoQueue()
        for _ in range(max(blocks, LEAST_BLOCKS)):
            self._free.put(source.info.buffer(block_samples))
        self._filled: queue.SimpleQueue[tuple[Chunk, Buffer, int] | BaseException | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="acquisition", daemon=True)

    def __enter__(self) -> "Acquisition":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finish()

    def _finish(self) -> None:
        if not self._done.is_set():
            self._done.set()
            self._thread.join(timeout=1.5)  # a driver may be stuck

    def __iter__(self) -> Iterator[tuple[Chunk, Buffer]]:
        """Each array is valid until the next."""
        waited_s = 0.0  # counted in polls, so that a pause of the whole process is not blamed on the radio
        while True:
            try:
                item = self._filled.get(timeout=5 * POLL_S)
            except queue.Empty:
                if self._stop.is_set():
                    return
                if (waited_s := waited_s + 5 * POLL_S) >= self._silence_s:
                    self._finish()
                    if self._thread.is_alive():
                        raise StuckError(self._thread) from None
                    raise InputError(f"No samples came for {waited_s:g} s. Check the radio and its cable.") from None
                continue
            waited_s = 0.0
            if item is None:
                return
            if isinstance(item, BaseException):
                raise item
            chunk, buffer, offset = item
            yield chunk, buffer[:, offset : offset + chunk.count]
            if offset + chunk.count == buffer.shape[1]:
                self._free.put(buffer)

    def _run(self) -> None:
        """Owns the source: closing it from elsewhere during a read would crash some drivers."""
        outcome: BaseException | None = None
        try:
            try:
                self._read()
            finally:
                self._source.close()
        except BaseException as error:
            outcome = error
        self._filled.put(outcome)

    def _read(self) -> None:
        size, position = self._block_samples, 0
        overrun: frozenset[str] = frozenset()
        while self._running():
            buffer = self._take_buffer()
            if buffer is not None:
                end = self._fill(buffer, position, overrun)
                if end is None:
                    return
                position, overrun = end, frozenset()
            elif self._source.info.live:
                chunk = self._source.read_into(self._spare[:, : size - position % size])
                if chunk is None:
                    return
                position = chunk.start_sample + chunk.count if chunk.count else position
                overrun |= chunk.flags | {"overrun"}

    def _fill(self, buffer: Buffer, position: int, flags: frozenset[str]) -> int | None:
        """Joins reads up to the end of a block, so that the pipeline wakes once for it and need not copy it."""
        size = self._block_samples
        offset = filled = position % size
        run: Chunk | None = None
        try:
            while filled < size and self._running():
                chunk = self._source.read_into(buffer[:, filled:])
                if chunk is None:
                    return None
                flags |= chunk.flags
                if not chunk.count:
                    continue
                if run and chunk.start_sample == position:
                    run = replace(run, count=run.count + chunk.count, epoch_ns=chunk.epoch_ns, flags=run.flags | flags)
                else:
                    if run:
                        self._filled.put((run, buffer, offset))
                    run, offset = replace(chunk, flags=flags), filled
                flags, filled, position = frozenset(), filled + chunk.count, chunk.start_sample + chunk.count
            return position
        finally:
            if run:
                self._filled.put((run, buffer, offset))

    def _take_buffer(self) -> Buffer | None:
        try:
            return self._free.get(block=not self._source.info.live, timeout=POLL_S)
        except queue.Empty:
            return None

    def _running(self) -> bool:
        return not (self._stop.is_set() or self._done.is_set())

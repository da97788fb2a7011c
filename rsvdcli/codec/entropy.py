"""Arrays of integers to bytes and back: adaptive tables, an ANS coder, and raw bits."""

import struct
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import constriction
import numpy as np

from rsvdcli.codec.container import Cursor, require
from rsvdcli.lowrank.factors import Array

# Token t stands for the magnitudes from FLOORS[t] up to FLOORS[t + 1].
FLOORS = np.array([*range(8), *(m << e for e in range(2, 26) for m in (2, 3)), 1 << 27], np.int32)
TOKENS = len(FLOORS) - 1
EXTRA_BITS = np.array([int(width).bit_length() - 1 for width in np.diff(FLOORS)], np.uint8)
# Context c expects a mean magnitude from LEVELS[c] / 64 up.
LEVELS = [0, 1, 2, 4, 7, 11, 16, 23, 32, 45, 64, 90, 128, 180, *(256 << e for e in range(8))]
CONTEXT_OF = (np.searchsorted(LEVELS, np.arange(LEVELS[-1] + 1), "right") - 1).astype(np.uint8)
TOTAL = 1 << 24
PRIOR_MASS, OBSERVATION, MEMORY = 4096, 256, 1 << 18


def prior(level: int) -> list[int]:
    """Token weights of a Lomax law, in whole numbers so that every machine agrees."""
    scale = 8 * level + 16
    tail = [PRIOR_MASS * scale**8 // (scale + 48 * int(floor)) ** 8 for floor in FLOORS]
    return [1 + above - beyond for above, beyond in pairwise(tail)]


PRIORS = np.array([prior(level) for level in LEVELS], np.int64)


def context_of(level: Array) -> Array:
    """The contexts for expected magnitudes, given in 64ths."""
    return CONTEXT_OF.take(level, mode="clip")


class Tables:
    """What the passes so far have shown of each context's tokens."""

    def __init__(self) -> None:
        self.counts = np.zeros_like(PRIORS)

    def runs(self, contexts: Array) -> Iterator[tuple[slice, Any]]:
        """Each context's place among the tokens sorted by context, and its model."""
        weights = self.counts + PRIORS
        shares = weights * (TOTAL - TOKENS) // weights.sum(axis=1, keepdims=True)
        shares[:, 0] += TOTAL - TOKENS - shares.sum(axis=1)
        # constriction scales shares to TOTAL - TOKENS and adds 1 to each. These have that sum
        # already, so nothing is rounded. The tests hold it to the decoder in the specification.
        exact, start = shares.astype(np.float64), 0
        for context, count in enumerate(np.bincount(contexts).tolist()):
            if count:
                model = constriction.stream.model.Categorical(
                    exact[context], lazy=False, perfect=False
                )
                yield slice(start, start := start + count), model

    def learn(self, contexts: Array, tokens: Array) -> None:
        """Fade the old counts, and add those of one pass."""
        held = np.maximum(self.counts.sum(axis=1, keepdims=True), MEMORY)
        seen = np.bincount(contexts.astype(np.intp) * TOKENS + tokens, minlength=PRIORS.size)
        self.counts = self.counts * MEMORY // held + OBSERVATION * seen.reshape(PRIORS.shape)


class Writer:
    """Collects passes. ANS is a stack, so they are coded at the end, last first."""

    def __init__(self) -> None:
        self.runs: list[tuple[Array, Any]] = []
        self.bits: list[Array] = [np.zeros(0, np.uint8)]

    def code(self, values: Array, contexts: Array, tables: Tables) -> Array:
        """Add one pass of values, and return them."""
        at = np.flatnonzero(values != 0)
        signed = values[at]
        magnitudes = np.abs(signed)
        tokens = np.zeros(len(values), np.uint8)
        tokens[at] = used = np.searchsorted(FLOORS, magnitudes, "right") - 1
        ordered = tokens[np.argsort(contexts, kind="stable")]
        self.runs += [(ordered[run], model) for run, model in tables.runs(contexts)]
        tables.learn(contexts, tokens)
        self.bits.append((signed < 0).astype(np.uint8))
        extra = EXTRA_BITS[used]
        for bit in range(extra.max(initial=0)):
            self.bits.append((magnitudes[extra > bit] >> bit & 1).astype(np.uint8))
        return values

    def finish(self) -> bytes:
        """The number of ANS words, the words, and the raw bits."""
        coder = constriction.stream.stack.AnsCoder()
        for tokens, model in reversed(self.runs):
            coder.encode_reverse(tokens.astype(np.int32), model)
        words, bits = coder.get_compressed(), np.packbits(np.concatenate(self.bits), bitorder="big")
        return struct.pack("<I", len(words)) + words.astype("<u4").tobytes() + bits.tobytes()


class Reader:
    """Undoes `Writer`, pass by pass."""

    def __init__(self, cursor: Cursor) -> None:
        words = np.frombuffer(cursor.take(4 * cursor.unpack("<I")[0]), "<u4").astype(np.uint32)
        require(not len(words) or words[-1], "the coded words end in zero")
        self.coder = constriction.stream.stack.AnsCoder(words)
        self.bits = np.unpackbits(np.frombuffer(cursor.rest(), np.uint8), bitorder="big")

    def take(self, count: int) -> Array:
        """The next raw bits."""
        require(count <= len(self.bits), "the raw bits run out")
        taken, self.bits = self.bits[:count], self.bits[count:]
        return taken.astype(np.int32)

    def code(self, values: Array, contexts: Array, tables: Tables) -> Array:
        """The next pass. `values` is not read; it lets one walk serve both directions."""
        tokens = np.empty(len(contexts), np.uint8)
        tokens[np.argsort(contexts, kind="stable")] = np.concatenate(
            [self.coder.decode(model, run.stop - run.start) for run, model in tables.runs(contexts)]
        )
        tables.learn(contexts, tokens)
        at = np.flatnonzero(tokens != 0)
        signs, magnitudes = 1 - 2 * self.take(len(at)), FLOORS[tokens[at]]
        extra = EXTRA_BITS[tokens[at]]
        for bit in range(extra.max(initial=0)):
            longer = np.flatnonzero(extra > bit)
            magnitudes[longer] += self.take(len(longer)) << bit
        decoded = np.zeros(len(contexts), np.int32)
        decoded[at] = signs * magnitudes
        return decoded

    def finish(self) -> None:
        """A sound stream is used up exactly."""
        spent = self.coder.is_empty() and len(self.bits) < 8 and not self.bits.any()
        require(spent, "coded data is left over")

"""A second decoder, written from docs/format.md in Python's own integers. It checks nothing."""

import struct
import zlib
from bisect import bisect_right
from collections import defaultdict
from itertools import accumulate, product

import numpy as np

FLOOR = [*range(8), *(m * 2**e for e in range(2, 28) for m in (2, 3)), 2**29]
LEVEL = [0, 1, 2, 4, 7, 11, 16, 23, 32, 45, 64, 90, 128, 180, *(256 * 2**e for e in range(8))]


def ctx(a):
    return bisect_right(LEVEL, a) - 1


def prior(level):
    S = 8 * level + 16
    T = [4096 * S**8 // (S + 48 * floor) ** 8 for floor in FLOOR]
    return [1 + T[t] - T[t + 1] for t in range(60)]


PRIOR = [prior(level) for level in LEVEL] * 2


def table_set():
    return defaultdict(lambda: [0] * 60)


class Stream:
    def __init__(self, data):
        (count,) = struct.unpack_from("<I", data)
        self.words = list(struct.unpack_from(f"<{count}I", data, 4))
        self.x = self.words.pop() * 2**32 + self.words.pop()
        self.bits = (byte >> i & 1 for byte in data[4 + 4 * count :] for i in range(7, -1, -1))

    def token(self, F):
        q = self.x % 2**24
        t = bisect_right(F, q) - 1
        self.x = (F[t + 1] - F[t]) * (self.x // 2**24) + q - F[t]
        if self.x < 2**32:
            self.x = self.x * 2**32 + self.words.pop()
        return t

    def one_pass(self, contexts, counts):
        F, tokens = {}, [0] * len(contexts)
        for c in set(contexts):
            weights = [n + p for n, p in zip(counts[c], PRIOR[c], strict=True)]
            total = sum(weights)
            f = [1 + weight * (2**24 - 60) // total for weight in weights[1:]]
            F[c] = [0, *accumulate([2**24 - sum(f), *f])]
        for i in sorted(range(len(contexts)), key=contexts.__getitem__):
            tokens[i] = self.token(F[contexts[i]])
        signs = [-1 if t and next(self.bits) else 1 for t in tokens]
        sizes = [FLOOR[t] for t in tokens]
        longer = [(i, FLOOR[t + 1] - FLOOR[t]) for i, t in enumerate(tokens) if t > 7]
        for j, (i, span) in product(range(28), longer):
            if span > 2**j:
                sizes[i] += next(self.bits) * 2**j
        for n in counts.values():
            held = max(sum(n), 2**18)
            n[:] = [count * 2**18 // held for count in n]
        for c, t in zip(contexts, tokens, strict=True):
            counts[c][t] += 256
        return [sign * size for sign, size in zip(signs, sizes, strict=True)]

    def numbers(self, count, a):
        return self.one_pass([ctx(64 * a)] * count, table_set())

    def rows(self, count, length):
        modes, counts, values = self.numbers(count, 8), table_set(), []
        for top in range(0, count, 4):
            contexts = [mode // 2 for mode in modes[top : top + 4] for _ in range(length)]
            values += self.one_pass(contexts, counts)
        rows = np.array(values, float).reshape(count, length)
        return np.where(np.array(modes).reshape(-1, 1) % 2, rows.cumsum(axis=1), rows)

    def basis(self, size):
        pivots = self.numbers(self.numbers(1, 16)[0], 16)
        others = [place for place in range(size) if place not in pivots]
        rows, B = [*self.rows(len(pivots), size), *np.eye(size)[others]], np.zeros((size, size))
        for place, row in zip(pivots + others, rows, strict=True):
            row = row - row @ B.T @ B
            B[place] = row / np.linalg.norm(row)
        return B

    def band(self, z, tables):
        C, _, _, R, K = z.shape
        flags = self.one_pass([ctx(32)] * 64 * C, tables[2])
        used = [place for place, flag in zip(np.ndindex(C, 8, 8), flags, strict=True) if flag]

        def M(c, u, v):
            absent = min(c, u, v) < 0 or u == v == 0
            return np.zeros((R, K), int) if absent else np.minimum(abs(z[c, u, v]), 255)

        def around(X):
            X = np.pad(X, 1)
            return X[:-2, 1:-1] + X[2:, 1:-1] + X[1:-1, :-2] + X[1:-1, 2:]

        for total, odd in product(sorted({sum(place) for place in used}), (0, 1)):
            patches = [(y, x) for y, x in np.ndindex(R, K) if (y + x) % 2 == odd]
            places, contexts = [], []
            for c, u, v in (place for place in used if sum(place) == total):
                near = M(c, u - 1, v) + M(c, u, v - 1)
                far = M(c, u - 2, v) + M(c, u, v - 2) + M(c, u - 1, v - 1)
                other = M(c - 1, u, v)
                a = 9 * near + 3 * far + (2 if c == 1 else 6) * other
                a += around(4 * near + 2 * far + other) // 2
                a = (a // 2 + a // 8 + 7 * around(M(c, u, v)) if odd else a).tolist()
                places += [(c, u, v, y, x) for y, x in patches]
                contexts += [ctx(a[y][x]) + 22 * (c > 0) for y, x in patches]
            if patches:
                z[tuple(zip(*places, strict=True))] = self.one_pass(contexts, tables[odd])

    def is_spent(self):
        return self.x == 2**32 and not self.words and not any(self.bits)


def D(n):
    i, j = np.indices((n, n))
    return np.sqrt(np.where(i > 0, 2, 1) / n) * np.cos(np.pi * i * (2 * j + 1) / (2 * n))


def unlapping():
    one, J, (i, j) = np.eye(4), np.eye(4)[::-1], np.indices((4, 4))
    E = np.sqrt(0.5) * np.cos(np.pi * (2 * i + 1) * (2 * j + 1) / 16)
    outer, inner = np.block([[one, J], [J, -one]]), J @ D(4).T @ np.diag([1.375, 1, 1, 1]) @ E @ J
    return np.linalg.inv(outer @ np.block([[one, 0 * J], [0 * J, inner]]) @ outer / 2)


def plane(Z):
    undo = unlapping()
    X = np.einsum("ui,uvrk,vj->rikj", D(8), Z, D(8), optimize=True).reshape(8 * Z.shape[2], -1)
    for lines in (X, X.T):
        for border in range(8, len(lines), 8):
            lines[border - 4 : border + 4] = undo @ lines[border - 4 : border + 4]
    return X


def patch_values(section, H, W, C, bits):
    (step, d1, d2), stream = struct.unpack_from("<fbb", section), Stream(section[6:])
    colour, *details = [stream.basis(size) for size in [C] + [63] * C]
    R, K = -(-H // 8), -(-W // 8)
    grids = [np.zeros((C, 8, 8, -(-R // n), -(-K // n)), int) for n in (8, 1)]
    grids[0][:, 0, 0] = stream.rows(C, grids[0][0, 0, 0].size).reshape(grids[0][:, 0, 0].shape)
    tables = [table_set() for _ in range(3)]
    for z in grids:
        height = max(1, 2**14 // z.shape[4])
        for top in range(0, z.shape[3], height):
            stream.band(z[:, :, :, top : top + height], tables)
    coarse, fine = (
        step * np.sign(z) * (abs(z) + np.where(abs(z) == 1, d1, d2) / 256) for z in grids
    )
    planes = []
    for means, scores, B in zip(coarse, fine, details, strict=True):
        Z = np.vstack([plane(means)[:R, :K].ravel(), B.T @ scores.reshape(64, -1)[1:]])
        planes.append(plane(Z.reshape(8, 8, R, K))[:H, :W])
    return np.dstack(planes) @ colour @ D(C) + 2 ** (bits - 1), stream


def matrix_values(section, H, W, C, bits):
    (k,) = struct.unpack_from("<I", section)
    w, stream = struct.unpack_from(f"<{k}f", section, 4), Stream(section[4 + 4 * k :])
    P, Q = stream.rows(k, H), stream.rows(k * C, W).reshape(k, C, W)
    return np.einsum("i,iy,ijx,jc->yxc", w, P, Q, D(C), optimize=True), stream


def sections_of(data, at):
    sections = {}
    while at < len(data) - 4:
        tag, length = struct.unpack_from("<4sI", data, at)
        sections[tag], at = data[at + 8 : at + 8 + length], at + 8 + length
    return sections


def decode(data):
    """The H×W×C values before rounding, and the alpha plane or None."""
    C, bits, W, H = struct.unpack_from("<BBII", data, 9)
    sections, alpha = sections_of(data, 23), None
    tag, read = (b"MTRX", matrix_values) if b"MTRX" in sections else (b"PTCH", patch_values)
    values, stream = read(sections[tag], H, W, C, bits)
    assert stream.is_spent()
    if b"ALPH" in sections:
        steps = np.frombuffer(zlib.decompress(sections[b"ALPH"]), f"<u{bits // 8}")
        alpha = steps.reshape(H, W).cumsum(axis=0) % 2**bits
    return values.clip(0, 2**bits - 1), alpha

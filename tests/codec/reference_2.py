"""The second decoder for version 2, written from docs/format.md. It checks nothing."""

import struct
import zlib
from collections import defaultdict

import numpy as np

from tests.codec.reference import (
    D,
    Stream,
    ctx,
    matrix_values,
    plane,
    sections_of,
    table_set,
    unlapping,
)


def nearby(X, K):
    X = [0] * K + list(X) + [0] * K
    return [4 * X[i] + X[i - 1] + X[i + 1] + X[i - K] + X[i + K] for i in range(K, len(X) - K)]


def groups_in(runs):
    first = 0
    for run in runs:
        end, lag = first + run, 0
        while first < end:
            yield range(first, min(first + 2**lag, end)), lag
            first, lag = min(first + 2**lag, end), lag + 1


def read_band(stream, z, groups, counts):
    n, K = z[0, 0, 0].size, z.shape[4]
    ends, rounds = stream.numbers(len(groups), 8), defaultdict(list)
    for g, (_, lag) in enumerate(groups):
        for u, v in np.ndindex(8, 8):
            if (turn := u + v or 2) <= ends[g]:
                rounds[lag + turn].append((g, u, v))
    means, T = defaultdict(lambda: [0] * n), defaultdict(int)

    def M(j, u, v):
        return np.minimum(abs(z[j, u, v]).ravel(), 255) * (min(u, v) >= 0)

    for _, items in sorted(rounds.items()):
        listed, X, contexts = [(g, j, u, v) for g, u, v in items for j in groups[g][0]], [], []
        for _, j, u, v in listed:
            near = M(j, u - 1, v) + M(j, u, v - 1) if u or v else M(j, 1, 0) + M(j, 0, 1)
            X += (2 * near + M(j, u - 2, v) + M(j, u, v - 2) + M(j, u - 1, v - 1)).tolist()
        own = iter(nearby(X, K))
        for g, j, u, v in listed:
            lag, S = groups[g][1], int(np.minimum(abs(z[j]), 255).sum())
            gain, s = min(4096 * (S + 5) // (T[g] + 512), 1024), 1 if lag > 3 else 2 if lag else 4
            for B in means[g - 1, u, v]:
                a = 64 * s * next(own) * (1 if u and v else 2) + (4 - s) * gain * B
                contexts.append(ctx((a + 128) // 256) + 22 * (lag > 0))
        values = np.reshape(stream.one_pass(contexts, counts), (len(listed), -1, K))
        for (_, j, u, v), grid in zip(listed, values, strict=True):
            z[j, u, v] = grid
        sums = [x for g, u, v in items for x in sum(M(j, u, v) for j in groups[g][0]).tolist()]
        smooth = iter(nearby(sums, K))
        for g, u, v in items:
            T[g] += sum(means[g - 1, u, v])
            means[g, u, v] = [8 * next(smooth) // len(groups[g][0]) for _ in range(n)]


def images(stream, runs, H, W):
    z, counts = np.zeros((sum(runs), 8, 8, -(-H // 8), -(-W // 8)), int), table_set()
    if len(z):
        height = max(4, 2**14 // (len(z) * z.shape[4]))
        for top in range(0, z.shape[3], height):
            read_band(stream, z[:, :, :, top : top + height], list(groups_in(runs)), counts)
    return z


def plain(Z):
    return Z.transpose(2, 0, 3, 1).reshape(8 * Z.shape[2], -1)


def lapped(Z):
    for t in (2**e for e in range(24, -1, -1) if 2**e < max(Z.shape[2:])):
        for lines in (Z[0, 0, ::t, ::t], Z[0, 0, ::t, ::t].T):
            for i in range(0, len(lines) - 1, 2):
                lines[i : i + 2] = np.array([[1, 1], [1, -1]]) @ lines[i : i + 2] / 2**0.5
            if len(lines) % 2 and len(lines) > 1:
                lines[-1] /= 2**0.5
    halves = [(np.r_[np.zeros(4), row[:4]], np.r_[row[4:], np.zeros(4)]) for row in D(8)]
    lengths = [np.linalg.norm(unlapping() @ np.transpose(pair)) for pair in halves]
    return plane(Z / np.outer(lengths, lengths)[:, :, None, None])


def stack_values(section, P, H, W):
    (mu, step, d1, d2), stream = struct.unpack_from("<ffbb", section), Stream(section[10:])
    k, L, M, cosines, middle = stream.numbers(5, 16)
    means, *spectra = stream.rows(1 + k, P)
    z, E = images(stream, (L, M), H, W), np.zeros((P, H * W))
    for j, Z in enumerate(step * np.sign(z) * (abs(z) + np.where(abs(z) == 1, d1, d2) / 256)):
        E[j] = (lapped if j < L else plain)(Z)[:H, :W].ravel()
    if cosines and k < P:
        E[k:] = D(P - k).T @ E[k:]
    for i, w in reversed(list(enumerate(spectra))):
        w[i] += max(np.linalg.norm(w), 1) * (-1 if w[i] < 0 else 1)
        E -= 2 * np.outer(w, w @ E) / (w @ w)
    assert stream.is_spent()
    return (E + mu * (means + middle)[:, None]).ravel()


def corrections(section, P, H, W):
    (step, n), stream = struct.unpack_from("<dI", section), Stream(section[12:])
    if n:
        numbers, place = np.zeros(P * H * W), -1
        for d, e in stream.rows(2, n).T.astype(int):
            numbers[place := place + abs(d)] = np.sign(d) * (e + 1)
    else:
        numbers = np.ravel([plain(Z)[:H, :W] for Z in images(stream, (P,), H, W)])
    assert stream.is_spent()
    return step * numbers


def masked(data, count):
    raw = np.frombuffer(zlib.decompress(data), np.uint8)
    return np.unpackbits(raw)[:count] == 1, raw[-(-count // 8) :]


def decode(data):
    """The array."""
    C, code, W, H, _, frames = struct.unpack_from("<BBIIII", data, 9)
    dtype, N = np.dtype(f"<{'uifb'[code % 8]}{code // 8}"), max(frames, 1)
    low, high = map(float, np.frombuffer(data, dtype, 2, 27))
    sections = sections_of(data, 27 + 2 * dtype.itemsize)
    if b"MTRX" in sections:
        values = matrix_values(sections[b"MTRX"], H, W, C, None)[0].transpose(2, 0, 1).ravel()
        values = values * (max(abs(low), abs(high)) / 2**16 or 1)
    else:
        x = stack_values(sections[b"STCK"], C * N, H, W)
        x += corrections(sections[b"CORR"], C * N, H, W) if b"CORR" in sections else 0
        values = low + (high - low or 1) * x
    values = values.clip(low, high)
    samples = (values if dtype.kind == "f" else values.round()).astype(dtype)
    if b"KEPT" in sections:
        mask, rest = masked(sections[b"KEPT"], len(samples))
        samples[mask] = np.frombuffer(rest.reshape(dtype.itemsize, -1).T.tobytes(), dtype)
    if gaps := sections.get(b"GAPS"):
        samples[masked(gaps[dtype.itemsize :], len(samples))[0]] = np.frombuffer(gaps, dtype, 1)
    channels = list(samples.reshape(C, N, H, W))
    if b"ALPH" in sections:
        steps = np.frombuffer(zlib.decompress(sections[b"ALPH"]), f"<u{dtype.itemsize}")
        alpha = steps.reshape(-1, W).cumsum(axis=0, dtype=steps.dtype)
        channels.append(alpha.view(dtype).reshape(N, H, W))
    array = np.stack(channels, axis=-1) if len(channels) > 1 else channels[0]
    if shape := sections.get(b"SHAP"):
        sides = struct.unpack(f"<{len(shape) // 4}I", shape[1:])
        return np.moveaxis(array, 0, -1 if shape[0] else 0).reshape(sides)
    return array if frames else array[0]

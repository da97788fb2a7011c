"""Gavish and Donoho's optimal hard threshold for singular values in white noise."""

import math


def aspect_ratio(shape: tuple[int, int]) -> float:
    """β, the short side over the long one."""
    return min(shape) / max(shape)


def known_noise_factor(beta: float) -> float:
    """λ(β): with noise of known level γ, the threshold is λ √max(m, n) γ."""
    return math.sqrt(2 * (beta + 1) + 8 * beta / (beta + 1 + math.sqrt(beta**2 + 14 * beta + 1)))


def unknown_noise_factor(beta: float) -> float:
    """ω(β): with noise of unknown level, the threshold is ω times the median singular value."""
    return known_noise_factor(beta) / math.sqrt(marchenko_pastur_median(beta))


def threshold(shape: tuple[int, int], gamma: float) -> float:
    """τ for noise of standard deviation γ in every entry."""
    return known_noise_factor(aspect_ratio(shape)) * math.sqrt(max(shape)) * gamma


def noise_level(shape: tuple[int, int], median: float) -> float:
    """The estimate of γ from the median singular value."""
    return median / math.sqrt(max(shape) * marchenko_pastur_median(aspect_ratio(shape)))


def marchenko_pastur_median(beta: float) -> float:
    """μ(β)."""
    return marchenko_pastur_quantile(beta, 0.5)


def marchenko_pastur_quantile(beta: float, share: float) -> float:
    """By bisection. With t = 1 + β − 2√β cos φ the distribution function is elementary."""
    root = math.sqrt(beta)
    low, high = 0.0, math.pi
    for _ in range(60):
        phi = (low + high) / 2
        angle = math.atan2(root * math.sin(phi), 1 - root * math.cos(phi))
        below = (phi + (root * math.sin(phi) - (1 - beta) * angle) / beta) / math.pi
        low, high = (phi, high) if below < share else (low, phi)
    return 1 + beta - 2 * root * math.cos(phi)

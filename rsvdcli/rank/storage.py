"""What rank-k factors cost, counted in numbers and not in bytes."""


def storage_ratio(shape: tuple[int, int], rank: int) -> float:
    """The numbers in U, s and Vt over the numbers in A."""
    m, n = shape
    return rank * (m + n + 1) / (m * n)


def break_even_rank(shape: tuple[int, int]) -> int:
    """The largest rank whose factors hold no more numbers than A."""
    m, n = shape
    return m * n // (m + n + 1)

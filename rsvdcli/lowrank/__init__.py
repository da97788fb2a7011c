"""The shared core: exact and randomized factorizations. Arrays in, arrays out."""

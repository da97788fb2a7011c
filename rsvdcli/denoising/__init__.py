"""Remove white noise by shrinking the singular values of local blocks."""

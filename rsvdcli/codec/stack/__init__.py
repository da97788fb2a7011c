"""The stack layout: an SVD across the frames, and the patch coder on its eigen-images."""

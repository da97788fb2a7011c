"""TIFF and BigTIFF, through tifffile."""

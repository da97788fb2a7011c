"""Choose one frame of an animation, a multi-page file or a cube."""

from rsvdcli.notices import warn


def frame_index(frame: int | None, count: int) -> int:
    """The index from 0 of `frame`, which counts from 1. None means the first, with a warning."""
    if frame is None:
        if count > 1:
            warn(f"the file has {count} frames; using the first (--frame 2 picks the second)")
        return 0
    if not 1 <= frame <= count:
        raise ValueError(f"there is no frame {frame}: --frame counts from 1 to {count} here")
    return frame - 1

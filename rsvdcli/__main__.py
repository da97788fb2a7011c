"""`rsvd` as a process of its own, and `python -m rsvdcli`."""

import gc

# Importing makes a million objects that all stay. At the usual 700, looking through them for
# garbage takes a tenth of a short command's time, and as much again when Python ends.
YOUNG_OBJECTS = 300_000


def start() -> None:
    """Run the program."""
    gc.set_threshold(YOUNG_OBJECTS, 2, 2)
    from rsvdcli.cli.app import main
    from rsvdcli.cli.terminal import end_in_order_on_signals

    end_in_order_on_signals()
    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    start()

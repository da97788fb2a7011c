"""`python -m rsvdcli` is `rsvd`."""

from rsvdcli.cli.app import main

if __name__ == "__main__":
    main()

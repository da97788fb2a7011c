"""Short ways through the one door."""

from rsvdcli.files.formats import open_input
from rsvdcli.files.source import Selection
from rsvdcli.lowrank.completion import row_model


def read_picture(path, **wanted):
    return open_input(path, Selection(fit=row_model, **wanted)).picture()


def read_matrix(path, **wanted):
    return open_input(path, Selection(fit=row_model, **wanted)).values().matrix


def open_stream(path, **wanted):
    source = open_input(path, Selection(fit=row_model, **wanted))
    return source.surveyed(source.stream(), lambda needed: None)

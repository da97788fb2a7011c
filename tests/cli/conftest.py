"""The program, run in this process from an empty folder."""

import json
import shlex
import sys

import pytest

from rsvdcli.cli.app import main


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rsvd(monkeypatch, capsys):
    def call(line, status=0):
        monkeypatch.setattr(sys, "argv", ["rsvd", *shlex.split(line)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert (stop.value.code or 0) == status, err
        return (json.loads(out) if "--json" in line else out), err

    return call

"""Output never fails on an encoding."""

import io
import sys

import pytest

from zoo.cli.main import main


def printed(words, encoding, monkeypatch):
    streams = [io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2)]
    monkeypatch.setattr(sys, "stdout", streams[0])
    monkeypatch.setattr(sys, "stderr", streams[1])
    return main(words), *(stream.buffer.getvalue().decode(encoding) for stream in streams)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_what_a_stream_cannot_hold_is_escaped(encoding, monkeypatch):
    for words in (["list", "--credits"], ["fit", "βeta", "data"]):
        status, *whole = printed(words, "utf-8", monkeypatch)
        assert not "".join(whole).isascii()
        escaped = (text.encode(encoding, "backslashreplace").decode(encoding) for text in whole)
        assert printed(words, encoding, monkeypatch) == (status, *escaped)


def test_the_ledger_under_cp1252(monkeypatch):
    monkeypatch.setattr("zoo.ledger.report.totals", lambda rows: "β is −1")
    monkeypatch.setattr("zoo.cli.reproduce_command.SOURCES", ())
    assert printed(["reproduce"], "cp1252", monkeypatch) == (0, "\\u03b2 is \\u22121\n", "")


def test_a_name_that_is_not_text_gets_one_message(tmp_path, monkeypatch):
    (file := tmp_path / "a.csv").write_text("day,I\n1,2\n2,5\n3,4\n")
    words = ["read", str(file), "--population=99", "--column=caf\udce9=I"]
    status, out, said = printed(words, "utf-8", monkeypatch)
    assert (status, out, said.count("\n")) == (2, "", 1)
    assert "caf\\udce9" in said

"""What `csv_out` writes."""

import csv
from pathlib import Path

import numpy as np

from spectrode.engine import Events, EventsInfo, Graph
from spectrode.formats.reading import read_events
from spectrode.nodes import CsvOut
from support import Scripted


def test_labels_stay_text_in_a_spreadsheet_and_read_back():
    labels = ["=1+1", "+a", "-a", "@a", "'=a", "-1", "a=b"]
    events = Events(np.arange(7.0), labels, {"=b": -np.arange(7.0)})
    graph = Graph()
    graph.add("events", Scripted(EventsInfo(values=["=b"]), [events]))
    graph.add("out", CsvOut(path="a.csv"), "events")
    graph.run()
    names, *rows = csv.reader(Path("a.csv").read_text().splitlines())
    assert [row[1] for row in rows] == ["'=1+1", "'+a", "'-a", "'@a", "''=a", "-1", "a=b"]
    assert (names[2], rows[1][2]) == ("'=b", "-1.0")
    again = read_events(Path("a.csv"))
    assert (again.labels.tolist(), list(again.values)) == (labels, ["=b"])

import base64
import io
import re
from pathlib import Path

from spectrode.app.detection.training import train
from spectrode.app.running.pipelines import open_config
from spectrode.nodes import Simulator
from support import collect, spectrode


def test_the_report_is_one_page_and_keeps_labels_as_text():
    from matplotlib.image import imread  # here, or every worker would import it

    truth = collect(Simulator(duration=100, seed=1), port=".events").whole
    rows = [f"{t},<b>${label}$\n" for t, label in zip(truth.times, truth.labels, strict=True)]
    Path("events.csv").write_text("time,label\n" + "".join(rows))
    train(open_config("simulated_joint"), "events.csv", 60)
    arguments = ["--events", "events.csv", "--until", 100, "--report", "out/report.html"]
    assert "overlaps" in spectrode("evaluate", "simulated_joint", *arguments).stderr
    page = Path("out/report.html").read_text("utf-8")
    for words in (
        "Precision-recall",
        "Score trace",
        "Mean spectrograms (spikes)",
        "Mean cepstra (lfp)",
        "overlaps the training span",
        "At known times",
        "&lt;b&gt;$left$",
    ):
        assert words in page
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(sources) == 7
    for source in sources:
        picture = imread(
            io.BytesIO(base64.b64decode(source.removeprefix("data:image/png;base64,")))
        )
        assert picture.std() > 0.05

"""Detection on public recordings and on the simulator: `python -m benchmarks.detection [DATA]`.

Each recording's first part is for training and all tuning, and the rest is scored.
"""

import contextlib
import logging
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks import band_threshold, data_folder
from benchmarks.report import table
from spectrode.app.detection.evaluation import Evaluation, evaluate
from spectrode.app.detection.offline import Tap, run_offline
from spectrode.app.detection.training import train
from spectrode.app.running.pipelines import open_config
from spectrode.dsp.detection.scoring import Outcome, figures
from spectrode.engine import Graph, Signal

SHUFFLES = 10


@dataclass(frozen=True)
class Case:
    """Changes to the shipped `simulated_detector`, whose source is called `task`."""

    name: str
    changes: tuple[str, ...]
    events: str
    split: float
    config: str = "simulated_detector"

    def graph(self, *more: str) -> Graph:
        return open_config(self.config, [*self.changes, *more])

    def score(self, *more: str) -> Evaluation:
        train(self.graph(*more), self.events, self.split)
        return evaluate(self.graph(*more), self.events, self.split)


def write_events(path: str, times: np.ndarray, labels: np.ndarray) -> str:
    rows = (f"{time},{label}\n" for time, label in zip(times, labels, strict=True))
    Path(path).write_text("time,label\n" + "".join(rows))
    return path


def recordings(data: Path) -> Iterator[Case]:
    import mne

    ecog = data / "ecog_fingerflex"
    source = f"task={{type: file_in, path: '{ecog / 'ECoG_human.mat'}', variable: ecog_task}}"
    for lead in (-0.5, -0.25, 0):
        changes = (source, "spec.input=task", f"detector.lead={lead}")
        yield Case(f"ECoG, `lead: {lead}`", changes, str(ecog / "onsets.csv"), 305)

    eeg = ("spec={type: spectrogram, input: task, window: 0.5, half_bandwidth: 3, fmax: 46}",)
    eeg += ("features.span=2", "detector.lead=-1")
    raw = mne.io.read_raw_edf(data / "motor_eeg_edf/S001R03.edf", verbose="error")
    np.savez("motor.npz", data=1e6 * raw.get_data().T, rate=raw.info["sfreq"])
    cues = raw.annotations.onset[raw.annotations.description != "T0"]
    events = write_events("motor.csv", cues, np.full(len(cues), "fist"))
    yield Case("Motor EEG", ("task={type: file_in, path: motor.npz}", *eeg), events, 66)

    path = data / "ssvep_muse/data_2017-09-14-21.20.04.csv"
    changes = (f"task={{type: file_in, path: '{path}'}}", *eeg, "spec.input=eeg")
    changes += ("eeg={type: select, input: task, exclude: [Marker0]}",)
    changes += ("features.span=3", "detector.lead=-1.5")  # the best by cross-validation in training
    yield Case("SSVEP", changes, "Marker0", 213542.918 + 63)


def shown(result: Evaluation) -> str:
    found = result.figures()
    return f"{found['f1']:.2f} ± {found['standard_errors']['f1']:.2f}"


def compare(case: Case) -> list[str]:
    result = case.score()
    paper = case.score("detector.method=paper")
    parts: list[Signal] = []
    tap = Tap("spec", parts.append)
    truth = run_offline(case.graph(), [tap], case.events, None, "spectra")
    spectra = Signal.join(parts)
    outcomes = []
    for label in result.outcomes:
        events = truth.times[truth.labels == label]
        lead = result.detector.model.lead
        found, decided = band_threshold.detect(
            spectra, tap.info.frequencies, events, case.split, lead
        )
        later = found >= case.split
        outcomes.append(Outcome.of(events[events >= case.split], found[later], decided[later]))

    # Training and scoring both see events at random times, as many in each part as there are.
    shuffled = []
    for random in np.random.default_rng(0).spawn(SHUFFLES):
        edges = spectra.times[0] + 3, case.split, spectra.times[-1] - 3
        side = (truth.times >= case.split).astype(int)
        times = random.uniform(np.take(edges, side), np.take(edges, side + 1))
        events = write_events("shuffled.csv", times, truth.labels)
        shuffled.append(replace(case, events=events).score().figures())
    hit, chance = (
        np.mean([s[k] for s in shuffled]) for k in ("true_positive_rate", "null_positive_rate")
    )
    found = result.figures()
    return [
        case.name,
        f"{sum(result.detector.model.training['events'].values())} + {found['events']}",
        shown(result),
        shown(paper),
        f"{figures(outcomes, result.stop - result.start)['f1']:.2f}",
        f"{found['true_positive_rate']:.2f} / {found['null_positive_rate']:.2f}",
        f"{hit:.2f} / {chance:.2f}",
    ]


def fields_and_spikes() -> Iterator[list[str]]:
    """One LFP channel and one unit, with two directions, of which the preferred is detected."""
    site = ("task.channel_count=1", "task.unit_count=1", "detector.labels=[right]")
    inputs = {
        "LFP, 2d cepstrum": "lfp",
        "Spike rate": "rates",
        "Transform of the log rate": "log_rate",
        "2d cepstrum of the normalised spike spectrum": "shape",
        "LFP joined with the log rate and the spike spectrum": "features",
    }
    for name, node in inputs.items():
        case = Case(name, (*site, f"detector.input={node}"), "task.events", 300, "simulated_joint")
        case = replace(
            case, changes=(*case.changes, "rates={type: history, input: rate, every: 5}")
        )
        result = case.score()
        paper = case.score("detector.method=paper")
        spread = result.figures()["timing_error_sd"]
        yield [
            name,
            shown(result),
            shown(paper),
            f"{1000 * spread:.0f} ms",
            f"{result.accuracy:.0%}",
        ]


def hard_cases() -> Iterator[list[str]]:
    """One label, with 6 events to train on."""
    for channels in (4, 256):
        for strength in (1, 0.5):
            task = {
                "seed": 0,
                "duration": 200,
                "directions": 1,
                "channels": channels,
                "strength": strength,
            }
            case = Case("", tuple(f"task.{k}={v}" for k, v in task.items()), "task.events", 21)
            results = case.score(), case.score("detector.method=paper")
            assert results[0].detector.model.training["events"] == {"right": 6}
            yield [str(channels), str(strength), *map(shown, results)]


def main() -> None:
    data = data_folder()
    logging.getLogger("spectrode").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        if data.is_dir():
            headings = ["Recording", "Events", "`gaussian`", "`paper`", "Band threshold"]
            table([*headings, "True / null positives", "Shuffled"], map(compare, recordings(data)))
        else:
            print(f"Skipping the public recordings: {data} is not there. Set SPECTRODE_DATA.")
        table(
            ["Features", "`gaussian`", "`paper`", "Timing SD", "At known times"],
            fields_and_spikes(),
        )
        table(["Channels", "Strength", "`gaussian`", "`paper`"], hard_cases())


if __name__ == "__main__":
    main()

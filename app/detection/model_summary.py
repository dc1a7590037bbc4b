"""What `spectrode train` prints about the model that it has made."""

import statistics

from rich.console import Group
from rich.table import Table

from spectrode.app.terminal.tables import number_table
from spectrode.formats.model import Model


def summary(model: Model) -> Group:
    """A row for each label, and what cross-validation chose, if there was any."""
    if "averaged" not in model.training:
        return Group(_label_table(model))
    return Group(_label_table(model), *_tuning_lines(model))


def _label_table(model: Model) -> Table:
    counted = [key for key in ("events", "outliers") if key in model.training]
    table = number_table("label", *counted, "threshold")
    for label, threshold in zip(model.labels, model.arrays["thresholds"], strict=True):
        counts = [str(model.training[key][label]) for key in counted]
        table.add_row(label, *counts, f"{threshold:.4g}")
    return table


def _tuning_lines(model: Model) -> list[str]:
    candidates = model.training["averaged"]
    usual_choices = []
    for key in candidates[0]:
        commonest = statistics.mode(candidate[key] for candidate in candidates)
        usual_choices.append(f"{key} {commonest}")
    tested = model.training["cross_validated"]
    return [
        f"\nAveraged the best {len(candidates)} candidates, mostly with "
        f"{', '.join(usual_choices)}. Refractory time: {model.refractory:g} s.",
        f"Cross-validated: F1 {tested['f1']:.2f}, "
        f"{60 * tested['false_alarm_rate']:.1f} false alarms a minute.",
        "The tuning flatters these figures, the more so with few events. Trust `evaluate`.",
    ]

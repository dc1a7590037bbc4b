"""Arrays of trials, in an npy, npz or MAT file."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spectrode.formats.stored import Array, FormatError, as_label


@dataclass(frozen=True)
class TrialRows:
    """Trial x time x channel, as the rows of the trials laid end to end."""

    trials: Array
    labels: list[str]

    @classmethod
    def of(
        cls, variables: Mapping[str, Array], name: str, time_axis: int | None, labels: str | None
    ) -> "TrialRows":
        array = np.atleast_2d(variables[name][:])
        if array.ndim > 3 or not array.size:
            raise FormatError(
                f"'{name}' has the shape {array.shape}, but trials are trial x time, or "
                "trial x channel x time."
            )
        array = np.moveaxis(array, -1 if time_axis is None else time_axis, 1)
        if labels is not None and labels not in variables:
            raise FormatError(f"it has no variable '{labels}'.\nIt holds: {', '.join(variables)}.")
        names = ["trial"] * len(array) if labels is None else np.ravel(variables[labels]).tolist()
        if len(names) != len(array):
            raise FormatError(
                f"'{labels}' has {len(names)} labels, but '{name}' has {len(array)} trials.\n"
                "If the trials are its columns, set `time_axis: 0`."
            )
        return cls(np.atleast_3d(array), [as_label(label).strip() for label in names])

    @property
    def length(self) -> int:
        return int(self.trials.shape[1])

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.trials) * self.length, self.trials.shape[2]

    def __getitem__(self, rows: slice, /) -> Array:
        return np.asarray(
            self.trials[np.divmod(np.arange(*rows.indices(self.shape[0])), self.length)]
        )

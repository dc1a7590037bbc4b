"""Which of a file's named arrays is meant, by the user's word or by its conventional name."""

from collections.abc import Mapping

from spectrode.formats.errors import FormatError
from spectrode.formats.rows import Array

RATES = ("rate", "fs", "srate", "sfreq", "sampling_rate", "sample_rate")
CLOCKS = ("time", "times", "timestamps")
CHANNELS = ("channels", "labels", "channel_names", "ch_names")
_NOT_DATA = (*CLOCKS, *RATES, "t")


def find_named(
    variables: Mapping[str, Array], names: tuple[str, ...], beside: str = ""
) -> str | None:
    """The first of `names`, in any case; looked for in the struct of `beside` first."""
    by_lower_case = {name.lower(): name for name in variables}
    struct_prefix = beside[: beside.rfind(".") + 1].lower()
    wanted = [struct_prefix + name for name in names] + list(names)
    return next((by_lower_case[name] for name in wanted if name in by_lower_case), None)


def data_candidates(variables: Mapping[str, Array], least_size: int) -> list[str]:
    """The arrays of real numbers that are no clock and no rate."""
    return [
        name
        for name, array in variables.items()
        if _is_real(array) and array.size >= least_size and array.ndim
        if name.lower() not in _NOT_DATA
    ]


def choose_variable(variables: Mapping[str, Array], wanted: str | None, least_size: int) -> str:
    """The one that is `wanted`; or else `data`; or else the only candidate."""
    candidates = data_candidates(variables, least_size)
    if wanted is None:
        if "data" in candidates:
            return "data"
        if len(candidates) == 1:
            return candidates[0]
        problem = "it holds several arrays." if candidates else "it holds no array of real numbers."
    elif wanted not in variables:
        problem = f"it has no variable '{wanted}'."
    elif _is_real(variables[wanted]):
        return wanted
    else:
        problem = f"variable '{wanted}' holds {variables[wanted].dtype}, not real numbers."
    if not candidates:
        raise FormatError(problem)
    listing = ", ".join(f"{name} {variables[name].shape}" for name in candidates)
    raise FormatError(f"{problem}\nSet `variable` to one of: {listing}.")


def _is_real(array: Array) -> bool:
    return array.dtype.kind in "fiub"

"""Whether a recording is as it was written, and how much of it a verification covers."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from spectrode.engine import RunError
from spectrode.formats.reading import naming
from spectrode.recording.audit import AlteredError, Audit, audit_checksums, has_checksums
from spectrode.recording.manifest import Manifest
from spectrode.recording.player import Player
from spectrode.recording.unsealed_audit import audit_event_streams


def audit_if_sealed(path: Path) -> Audit | None:
    """None unless its first page has checksums."""
    with _reporting(path):
        return audit_checksums(path) if has_checksums(path) else None


def audit_unsealed(path: Path, manifest: Manifest) -> Audit:
    """Of a recording in format version 1, or of a later one without a whole first page."""
    with _reporting(path):
        if manifest.version == 1:
            return audit_event_streams(path, manifest)
        return audit_checksums(path)


@contextlib.contextmanager
def _reporting(path: Path) -> Iterator[None]:
    altered = None
    with naming(path):
        try:
            yield
        except AlteredError as error:
            altered = error
    if altered is not None:
        raise RunError(
            f"{path} has been altered since it was recorded: {altered}.\n"
            "Use an untouched copy of it."
        )


def coverage(audit: Audit, player: Player) -> Iterator[str]:
    """The lines that follow the verdict on the results."""
    if audit.unchecked:
        yield (
            f"Its {audit.samples:,} events agree with the tape. Format version 1 has no checksums, "
            f"so these cannot be checked: {', '.join(audit.unchecked)}."
        )
    else:
        yield f"Its checksums hold, for all streams and their {audit.samples:,} samples."
    seconds = player.reached - player.origin
    span = f"That covers {seconds:.1f} s" if seconds >= 0 else "That covers no step of the run"
    if not player.played_all:
        yield f"{span}: the replay was stopped."
    elif audit.torn:
        yield f"{span}: the file is cut off, and nothing after its last whole page is checked."

"""Settings and wiring of a gate that let nothing through."""

from collections.abc import Iterator, Sequence

from spectrode.app.inspection.futile.loop import Flaw, Loop
from spectrode.formats.reading import read
from spectrode.formats.stored import StoredEvents
from spectrode.nodes import BandPower, Bursts, Detector, Envelope, FileIn, Filter, Phase, Threshold
from spectrode.nodes._shared.channels import first_few
from spectrode.nodes._shared.gate.inputs import ENABLE, VETO
from spectrode.nodes.control import phase
from spectrode.nodes.spectral import bursts


def limits(loop: Loop) -> Iterator[Flaw]:
    if loop.settings.max_total == 0:
        yield Flaw(
            loop.gate,
            "it can never fire, since max_total is 0.",
            "Raise it. For a rehearsal, use detect_only.",
        )
    if loop.settings.sham_fraction == 1:
        yield Flaw(
            loop.gate,
            "it can never fire, since sham_fraction is 1.",
            "Lower it, unless this is a sham session.",
        )


def labels(loop: Loop) -> Iterator[Flaw]:
    wanted = loop.settings.labels
    if wanted is None:
        return
    if not wanted:
        yield Flaw(
            loop.gate,
            "it can never fire, since labels is an empty list.",
            "Name the candidates' labels, or remove labels to take all.",
        )
    given = _labels_given(loop)
    if given is not None and (absent := [label for label in wanted if label not in given]):
        outcome = "it can never fire" if len(absent) == len(wanted) else "some events cannot fire"
        yield Flaw(
            loop.gate,
            f"{outcome}: labels names {', '.join(absent)}, which '{loop.candidates.node}' "
            "never gives.",
            f"It gives {first_few(given) or 'no event'}.",
        )


def _labels_given(loop: Loop) -> Sequence[str] | None:
    """None where the candidates could have any label."""
    name = loop.candidates.node
    node = loop.graph.nodes[name]
    if isinstance(node, Threshold):
        return [node.settings.label]
    if isinstance(node, Detector):
        return node.labels if name in loop.graph.infos else node.settings.labels or None
    if isinstance(node, Phase):
        return [phase.LABEL]
    if isinstance(node, Bursts):
        return [bursts.START, bursts.END]
    if isinstance(node, FileIn) and node.settings.kind == "events" and name in loop.graph.infos:
        stored = read(node.settings.path, node.settings.as_request())
        assert isinstance(stored, StoredEvents)
        return sorted(set(stored.labels.tolist()))
    return None


def phase_target(loop: Loop) -> Iterator[Flaw]:
    name = loop.candidates.node
    node = loop.graph.nodes[name]
    if not isinstance(node, Phase):
        return
    if node.settings.target is None:
        yield Flaw(
            name,
            f"'{loop.gate}' can never fire, since there are no events without a target.",
            "Set target: 0 is the peak, and 3.14 the trough.",
        )
    if node.settings.min_confidence == 1:
        yield Flaw(
            name,
            f"'{loop.gate}' can hardly ever fire, since min_confidence 1 asks for certainty.",
            "Lower it, such as to 0.8.",
        )


def veto(loop: Loop) -> Iterator[Flaw]:
    inputs = loop.wiring[loop.gate]
    port = inputs.get(VETO)
    if port is None:
        return
    node = loop.graph.nodes[port.node]
    is_own_threshold = isinstance(node, Threshold) and port.node == loop.candidates.node
    if port == loop.candidates or is_own_threshold:
        yield Flaw(
            loop.gate,
            f"it can never fire: its veto '{port}' is on at each of its own candidates.",
            "Take the veto from another node.",
        )
    elif port == inputs.get(ENABLE):
        yield Flaw(
            loop.gate,
            f"it can never fire: '{port}' is both its veto and its enable.",
            "Remove one of the two.",
        )
    elif isinstance(node, BandPower | Envelope | Filter):
        yield Flaw(
            loop.gate,
            f"it can hardly ever fire: its veto '{port.node}' is off only while it is exactly 0.",
            "Put a threshold after it, and use that one's port `active` as the veto.",
        )

"""A good config, for tests to spoil."""

from pathlib import Path

GOOD = """\
nodes:
  lfp: {type: simulator, duration: 1}
  spec:
    type: spectrogram
    input: lfp
    window: 0.3
    half_bandwidth: 10
    fmax: 200
  gamma: {type: band_power, input: spec, bands: {gamma: [25, 90]}}
  out: {type: npz_out, input: gamma, path: out.npz}
"""


def config(text=GOOD, name="rig.yaml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    return name

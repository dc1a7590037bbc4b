import json
from pathlib import Path

from support import spectrode
from support.lsl import outlet, unique


def test_check_says_what_it_could_not_check():
    done = spectrode("check", "live_band_power", "--set", f"lfp.name={unique()}", "--wait", 0.1)
    assert "not checked against its rate and channels: lfp, spec, power, out" in done.stdout
    assert (
        "20 Hz signal of 4 channels x 51 frequency" in spectrode("check", "simulated_spikes").stdout
    )
    assert not list(Path().iterdir())


def test_streams_and_nodes():
    name = unique()
    sender = outlet(name, 7, 250)
    (found,) = [s for s in json.loads(spectrode("streams", "--json").stdout) if s["name"] == name]
    assert (found["channels"], found["rate"]) == (7, 250)
    assert found["source_id"] == sender.get_info().source_id()
    assert "band_power" in spectrode("nodes").stdout
    assert "half_bandwidth" in spectrode("nodes", "spectrogram").stdout


def test_check_shows_a_chains_gain_and_lag():
    Path("chain.yaml").write_text(
        "nodes:\n"
        "  rig:  {type: simulator, duration: 1 s}\n"
        "  high: {type: filter, input: rig.lfp, low: 8, order: 1}\n"
        "  fir:  {type: filter, input: high, high: 100, design: fir, length: 101 ms}\n"
    )
    lines = spectrode("check", "chain.yaml", "--frequency", "8 Hz").stdout.splitlines()
    high, fir = (line.split()[-4:] for line in lines if "8 Hz" in line)
    # At its edge, a first-order high-pass leads by 45° and has a group delay of 1 / (4π x 8 Hz).
    assert high == ["0.71", "10.0", "ms", "+45°"]
    assert fir == ["0.71", "60.0", "ms", "+45°"]

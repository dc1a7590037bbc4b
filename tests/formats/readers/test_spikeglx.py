"""Public SpikeGLX headers."""

from pathlib import Path

import numpy as np
import pytest

from spectrode.formats.errors import FormatError
from spectrode.formats.reading import contents
from support import shared
from support.sample_files import NOISE, load

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.usefixtures("collected_garbage")]


@pytest.mark.parametrize(
    ("name", "microvolts"),
    [
        ("sample3A_g0_t0.imec.lf", 4.6875),
        ("sample3B_g0_t0.imec1.lf", 4.6875),
        ("sample3B_g0_t0.nidq", None),
    ],
)
def test_spikeglx_headers_with_made_up_samples(name, microvolts):
    header = shared(f"spikeglx_meta/{name}.meta")
    with pytest.raises(FormatError, match="without its data"):
        contents(header)
    fields = dict(line.split("=", 1) for line in header.read_text().splitlines() if "=" in line)
    samples = np.tile(NOISE[:100, :1] // 10, int(fields["nSavedChans"]))
    samples.tofile(f"{name}.bin")
    fields["fileSizeBytes"] = samples.nbytes
    Path(f"{name}.meta").write_text("".join(f"{key}={value}\n" for key, value in fields.items()))
    sink = load(f"{name}.bin")
    assert sink.info.rate == float(fields.get("imSampRate") or fields["niSampRate"])
    gain = microvolts or float(fields["niAiRangeMax"]) / 32768
    np.testing.assert_allclose(sink.whole.data[:, 0], samples[:, 0] * gain)

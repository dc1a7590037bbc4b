from pathlib import Path

from spectrode.engine import load_config
from support.config_files import GOOD


def test_a_code_page_other_case_and_decimal_commas():
    plain = GOOD.replace("out.npz", "É.npz").replace("bands:", "scale: log, bands:")
    typed = plain.replace("0.3", "0,3")
    for word in ("nodes", "type", "input", "window", "spectrogram", "log", "path"):
        typed = typed.replace(word, word.title())
    Path("sub").mkdir()
    Path("sub/rig.yaml").write_bytes(typed.replace("\n", "\r\n\r\n").encode("cp1252"))
    graph = load_config("sub/rig.yaml")
    Path("sub/rig.yaml").write_bytes(plain.encode())
    for name, node in load_config("sub/rig.yaml").nodes.items():
        assert graph.nodes[name].settings == node.settings
    Path("rig.yaml").write_bytes(typed.encode())
    assert load_config("rig.yaml", ["spec.window=0.5"]).nodes["spec"].settings.window == 0.5

"""The manual's two families, installed from outside the package, through every command."""

import ast
import re
import sys
import tomllib
from pathlib import Path

import pytest

from ecc_hdl.catalog import families
from tests.helpers import assert_refused

ROOT = Path(__file__).resolve().parent.parent
PAGE = (ROOT / "docs/design.md").read_text()
SWEEP = pytest.mark.sweep


@pytest.fixture
def site(tmp_path, monkeypatch):
    """What pip would leave behind."""
    source, settings = (
        re.search(rf"```{kind}\n(.*?)```", PAGE, re.S)[1] for kind in ("py", "toml")
    )
    [(group, entries)] = tomllib.loads(settings)["project"]["entry-points"].items()
    (info := tmp_path / "site/toys-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: toys\nVersion: 1\n")
    lines = [f"[{group}]", *(f"{name} = {target}" for name, target in entries.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))
    (info.parent / "toys.py").write_text(source)
    monkeypatch.syspath_prepend(info.parent)
    families.all_families.cache_clear()
    yield info.parent
    families.all_families.cache_clear()
    sys.modules.pop("toys", None)
    for name in entries:
        families.FAMILIES.pop(name, None)


@pytest.mark.parametrize(
    "command, phrase",
    [
        ("list", "A message and its inverse"),
        ("info mirror:k=3", "stream-decoder"),
        ("encode mirror:k=3 110", "110001"),
        ("decode mirror:k=3 110001", "110  # clean"),
        ("generate concat:crc:crc-8/smbus/mirror:k=12", "stream_decoder.v"),
        ("sim mirror:k=3 --width 2", "misplaced tlast"),
        ("prove pairs:k=2", "proved"),
        ("ber mirror:k=3 --ebn0 3 --workers 1", "FER"),
        ("synth mirror:k=3 --core stream-encoder --seeds 0", "LUTs"),
        ("board --simulate mirror:k=3 --words 3 --seconds 0", "0 differ"),
        ("flash pairs:k=2 --board icebreaker --dry-run", "pairs_k_2_icebreaker.bin"),
        pytest.param("sim concat:pairs:k=2/mirror:k=8", "pass", marks=SWEEP),
        pytest.param("ber mirror:k=3 --ebn0 3 --engine rtl", "FER", marks=SWEEP),
        pytest.param("bitstream mirror:k=3 --board icebreaker", "MHz", marks=SWEEP),
    ],
)
def test_every_command(cli, site, command, phrase):
    outcome = cli(*command.split())
    assert outcome.status == 0 and phrase in outcome.out, outcome


def test_a_broken_package_is_named_and_harms_no_other_family(cli, site):
    (site / "toys.py").write_text("import nothing_of_the_kind")
    assert_refused(cli("info", "mirror:k=3"), "nothing_of_the_kind")
    assert cli("encode", "parity:2", "01").status == 0


def test_no_layer_after_the_catalog_asks_what_class_a_code_is():
    def nodes(*layers):
        files = (file for layer in layers for file in (ROOT / "ecc_hdl" / layer).rglob("*.py"))
        return [node for file in files for node in ast.walk(ast.parse(file.read_text()))]

    models = {node.name for node in nodes("models") if isinstance(node, ast.ClassDef)}
    asked = {
        name
        for node in nodes("flow", "verify", "link", "board", "cli")
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance"
        for name in re.findall(r"\w+", ast.unparse(node.args[1]))
    }
    assert "Chain" in models and "str" in asked and not asked & models

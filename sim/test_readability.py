"""Generated Verilog as others read it: people, and slang as a second front end."""

import re

import pytest
from pyslang import TextDiagnosticClient
from pyslang.driver import Driver

import ecc_hdl
from ecc_hdl import catalog
from ecc_hdl.flow.verilog import export
from sim.helpers import assert_portable, broken, design
from sim.test_verilog import SMALL

STANDARDS = "1364-2005", "1800-2023"
# The wire `unused` is there to be unused, and a ROM's `case` that lists every address is complete.
WARNINGS = "-Weverything -Wno-case-default"
EXPECTED = "unused net 'unused'"
RUN_GAP = 8
# These registers are named for the port that they feed.
SAYS_IT_ALL = "solver_start", "solver_erasures", "solver_erasure_count"


def uncommented(made):
    """The registers and memories that nothing explains.

    One is explained if it is loaded in a paragraph that starts with a comment; or if it continues a
    run, which is to say that one of the last few is explained and differs only in its numbers; or
    if it is an output port that the header describes; or if its name says it all.
    """
    body = made.verilog[made.verilog.index(f"\nmodule {made.name} (") :]
    declared = re.findall(r"\breg +(?:\[\d+:0\] +)?(\w+)", re.sub(r"//.*", "", body))
    explained = {port.name for port in made.ports if port.meaning}
    explained |= {name for name in declared if name.endswith(SAYS_IT_ALL)}
    loaded = []
    for paragraph in body.split("\n\n"):
        targets = re.findall(r"(?m)(?:^|\)|:|else) +(\w+)(?:\[[^;]*?\])?\s+<=\s", paragraph)
        for name in dict.fromkeys(name for name in targets if name in declared):
            run = {re.sub(r"\d+", "", other) for other in loaded[-RUN_GAP:] if other in explained}
            if paragraph.lstrip().startswith("// ") or re.sub(r"\d+", "", name) in run:
                explained.add(name)
            loaded.append(name)
    return [name for name in declared if name not in explained]


def slang(made, standard, folder):
    """Its errors and warnings, from parsing, elaboration and the analysis of drivers."""
    path = folder / "core.v"
    path.write_text(made.verilog)
    driver, client = Driver(), TextDiagnosticClient()
    driver.addStandardArgs()
    assert driver.parseCommandLine(f'slang --std {standard} {WARNINGS} --threads 1 "{path}"')
    assert driver.processOptions()
    driver.diagEngine.clearClients()
    driver.diagEngine.addClient(client)
    assert driver.parseAllSources()
    compilation = driver.createCompilation()
    driver.reportCompilation(compilation, True)
    driver.runAnalysis(compilation)
    found = re.findall(r".*\b(?:error|warning): .*", client.getString())
    return [line for line in found if EXPECTED not in line]


def assert_readable(spec, kinds, options, folder):
    for core in catalog.cores(ecc_hdl.code(spec), kinds, options):
        made = export(core)
        assert_portable(made)
        assert uncommented(made) == [], made.name
        for standard in STANDARDS:
            assert slang(made, standard, folder) == [], made.name


@pytest.mark.parametrize("family", SMALL)
def test_every_core_is_portable_and_commented_and_takes_the_xor_options(family, tmp_path):
    kinds = catalog.builders(ecc_hdl.code(SMALL[family]))
    # These two are the same around every code. The sweep has them all.
    alike = () if family == "secded" else ("dual-port-ram", "fifo")
    assert_readable(SMALL[family], [k for k in kinds if k not in alike], {"plain": True}, tmp_path)


def test_so_is_a_pipeline_with_barriers(tmp_path):
    assert_readable("secded:32", ["decoder"], {"pipeline": 2}, tmp_path)


@pytest.mark.sweep
@pytest.mark.parametrize(
    "spec, kind, options",
    [
        *((spec, "all", {}) for spec in SMALL.values()),
        *((f"chain:{name}", "all", {}) for name in ("ccsds", "dvb", "cd", "gsm")),
        ("cyclic:15,poly=0x1d1", "stream-decoder", {"method": "threshold"}),
        ("cyclic:15,poly=0x1d1", "stream-decoder", {"method": "trapping"}),
        ("cyclic:15,poly=0x1d1,systematic=no", "all", {"width": 4, "pipeline": "max"}),
        ("cyclic:127,poly=0x83", "stream-decoder", {}),
        ("secded:8", "all", {"width": 4, "pipeline": "max", "clear_on_reset": True}),
        ("golay:23", "decoder", {"pipeline": "max"}),
        ("repetition:4", "decoder", {"pipeline": "max"}),
        ("rm:1,4", "all", {"pipeline": "max"}),
        ("crc:crc32", "all", {"width": 32, "keep": True, "pipeline": "max"}),
        ("poly:x^4+x+1", "all", {"width": 4, "form": "external"}),
        ("bch:15,7,extend=yes", "all", {"pipeline": "max"}),
        ("bch:63,45", "stream-decoder", {"width": 4}),
        ("rs:15,11", "stream-decoder", {"erasures": True}),
        ("rs:40,36,m=12", "stream-decoder", {}),
        ("conv:7,5", "stream-decoder", {"method": "fano"}),
        ("conv:7,5,puncture=11/10", "stream-decoder", {"soft_bits": 1, "width": 4}),
        ("ldpc:gallager,n=24", "stream-decoder", {"method": "bit-flipping"}),
        ("ldpc:ccsds,n=128", "all", {}),
        ("chase:bch:15,7", "all", {}),
    ],
)
def test_so_is_every_variant(spec, kind, options, tmp_path):
    assert_readable(spec, [kind], options, tmp_path)


@pytest.fixture(scope="module")
def meggitt():
    return design("cyclic:15,poly=0x1d1", "stream-decoder")


@pytest.mark.parametrize(
    "words, names",
    [("Errors found in this block", ["flips"]), ("Messages wait here", ["buffer0", "buffer1"])],
)
def test_a_missing_comment_is_found(meggitt, words, names):
    [comment] = re.findall(rf"  // {words}.*\n(?:  //.*\n)*", meggitt.verilog)
    assert uncommented(broken(meggitt, comment, "")) == names


def test_a_run_of_like_registers_has_one_comment():
    made = design("conv:7,5", "stream-decoder")
    [comment] = re.findall(r"  // The cost of the best path.*\n", made.verilog)
    assert uncommented(broken(made, comment, "")) == [f"paths_cost{i}" for i in range(4)]


@pytest.mark.parametrize(
    "old, new, complaint",
    [
        ("flips <= errors;", "flips <= erors;", "undeclared identifier"),
        ("flips <= errors;", "flips <= syndrome;", "truncates"),
        ("buffer0[6]", "buffer0[7]", "element 7"),
        ("  wire room", "  wire early = push;\n  wire room", "before its declaration"),
        ("endmodule", "assign misframed = push;\nendmodule", "continuous"),
    ],
)
def test_slang_reports_a_planted_mistake(meggitt, old, new, complaint, tmp_path):
    for standard in STANDARDS:
        assert complaint in "\n".join(slang(broken(meggitt, old, new), standard, tmp_path))


def test_slang_tells_the_two_languages_apart(meggitt, tmp_path):
    made = broken(meggitt, "reg misframed;", "logic misframed;")
    assert [bool(slang(made, standard, tmp_path)) for standard in STANDARDS] == [True, False]

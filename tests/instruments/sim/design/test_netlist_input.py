"""What a netlist may hold, what is refused, and that nothing in one runs."""

import os
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.errors import SettingError
from instruments.sim.spice import analyses, cards, ngspice
from instruments.sim.spice.cards import NetlistError
from instruments.sim.spice.netlist import Netlist

BUFFER = "E1 out ref inp inn 1"
SUBCIRCUIT = f".subckt front inp inn out ref\n{BUFFER}\n.ends\n"
COMMANDS = {
    "control block": ".control\nshell touch {marker}\n.endc\n",
    "control in capitals": "  .CONTROL\nshell touch {marker}\n.ENDC\n",
    "control with a tail": ".controlx\nshell touch {marker}\n.endc\n",
    "comment": "*#shell touch {marker}\n",
    "comment after a return": "* note\r*#shell touch {marker}\n",
    "comment after a form feed": ".param a=1\f*#shell touch {marker}\n",
    "comment continued": ".param a=1\n+ *#shell touch {marker}\n",
    "script": "*ng_script\nshell touch {marker}\n",
    "backquotes": ".param a=`touch {marker}`\n",
}
OBEYED = ("control block", "comment")
needs_ngspice = pytest.mark.usefixtures("ngspice")
with_a_shell = pytest.mark.skipif(sys.platform == "win32", reason="the marker is made by touch")


@pytest.fixture
def marker(tmp_path_factory):
    """In lower case, as ngspice makes what it reads."""
    return tmp_path_factory.mktemp("m") / "ran"


@needs_ngspice
@with_a_shell
@pytest.mark.parametrize("name", OBEYED)
def test_ngspice_by_itself_does_run_such_commands(tmp_path, marker, name):
    (tmp_path / "a.cir").write_text(f"* title\nr1 a 0 1\n{COMMANDS[name].format(marker=marker)}")
    subprocess.run(
        ["ngspice", "-n", "-b", "a.cir"], cwd=tmp_path, capture_output=True, check=False, timeout=60
    )
    assert marker.exists()


@needs_ngspice
@with_a_shell
@pytest.mark.parametrize("included", [False, True])
@pytest.mark.parametrize("name", COMMANDS)
def test_no_command_in_a_netlist_runs(tmp_path, marker, name, included):
    text = COMMANDS[name].format(marker=marker)
    if included:
        (tmp_path / "part.lib").write_bytes(text.encode())
        text = "* title\n.include part.lib\n"
    (tmp_path / "a.cir").write_bytes((text + SUBCIRCUIT).encode())
    try:
        netlist = Netlist(tmp_path / "a.cir")
        assert analyses.small_signal(netlist).output_v[0] == pytest.approx(1)
    except NetlistError as error:
        refusal = str(error)
        assert ", line " in refusal
    assert not marker.exists()


@needs_ngspice
@with_a_shell
def test_no_start_up_file_is_obeyed(tmp_path, marker, netlist_of, monkeypatch):
    (tmp_path / ".spiceinit").write_text(f"shell touch {marker}\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert analyses.small_signal(netlist_of("E1 out ref inp inn 7")).output_v == pytest.approx(7)
    assert not marker.exists()


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (".ac dec 10 1 100", 4, "'.ac' is not allowed"),
        ("A1 inp out reader", 4, "'a1' is not allowed"),
        ("N1 inp out compiled", 4, "'n1' is not allowed"),
        (".model reader filesource(amploffset=[0])", 4, "no model of a resistor"),
        ("V1 a 0 pwl file=data.txt", 4, "'file=' is not allowed"),
        ("R1 inp 0 {1k", 4, "not closed"),
        ("R1 inp 0", 4, "needs two nodes and a value"),
        ("\n* note\nR1 inp otu 1k", 6, "node otu is floating"),
        ("X1 inp out missing", 4, "no .subckt missing"),
        ("X1 inp out front", 4, "4 pins, not 2"),
        ("X1 inp inn out ref front", 4, "call themselves"),
        (".subckt inner a b", 2, "has no .ends"),
        (".ends\nV1 a 0 1\n.subckt other a", 5, "outside any .subckt"),
        (".include absent.lib", 4, "no file 'absent.lib'"),
        (".include front.cir", 4, "includes itself"),
        (".include ../outside.lib", 4, "outside the netlist's folder"),
        ("R1 inp 0 " + "1" * 30_000, 4, "over 20000 characters"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_card_is_refused_with_its_line(netlist_of, text, line, words):
    with pytest.raises(NetlistError, match=rf"front\.cir, line {line}: ") as caught:
        netlist_of(f"{BUFFER}\n{text}")
    assert words in str(caught.value)


@needs_ngspice
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("C1 inp mid 1n\nC2 mid ref 1n", "node mid is floating"),
        ("R1 inp ref abc", "unknown parameter"),
        ("R1 inp ref {abc}", "undefined parameter [abc]"),
        ("D1 inp ref absent", "can't find model 'absent'"),
        ("B1 inp ref I=absent(3)", "no such function"),
        ("G1 inp ref value={absent(v(inp))}", "no such function"),
        ("F1 inp ref vabsent 1", "unknown controlling source"),
    ],
)
def test_what_ngspice_cannot_solve_is_traced_to_its_line(netlist_of, text, words):
    with pytest.raises(NetlistError, match=r"front\.cir, line 4: ") as caught:
        analyses.small_signal(netlist_of(f"{BUFFER}\n{text}"))
    assert words in str(caught.value)


@needs_ngspice
def test_an_error_in_an_included_file_names_that_file(netlist_of, tmp_path):
    (tmp_path / "part.lib").write_text(".subckt part a b\nC1 a mid 1n\nC2 mid b 1n\n.ends\n")
    with pytest.raises(NetlistError, match=r"part\.lib, line 2: node mid is floating"):
        analyses.small_signal(netlist_of(f"{BUFFER}\nX1 inp ref part", ".inc part.lib\n"))


@needs_ngspice
def test_an_output_that_nothing_drives_is_floating(netlist_of):
    with pytest.raises(NetlistError, match="line 2: node out is floating"):
        netlist_of("R1 inp inn 1k")
    with pytest.raises(NetlistError, match="line 6: node out is floating"):
        analyses.small_signal(netlist_of("X1 inp out p", ".subckt p a b\nR1 a 0 1k\n.ends\n"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and pipes")
def test_an_include_is_a_plain_file_inside_the_folder(netlist_of, tmp_path, tmp_path_factory):
    outside = tmp_path_factory.mktemp("outside") / "part.lib"
    outside.write_text(".param a=1\n")
    (tmp_path / "link.lib").symlink_to(outside)
    os.mkfifo(tmp_path / "pipe.lib")
    for name, words in (outside, "outside"), ("link.lib", "outside"), ("pipe.lib", "no file"):
        with pytest.raises(NetlistError, match=words):
            netlist_of(BUFFER, f".include {name}\n")


def test_a_netlist_past_a_limit_of_size_is_refused(netlist_of, tmp_path):
    with pytest.raises(NetlistError, match="over 4 MB"):
        netlist_of(BUFFER, "*" * cards.MOST_BYTES + "\n")
    (tmp_path / "empty.lib").touch()
    with pytest.raises(NetlistError, match="over 100 files"):
        netlist_of(BUFFER, ".include empty.lib\n" * 101)
    doubling = ".subckt s0 a\nr1 a 0 1\n.ends\n" + "".join(
        f".subckt s{n + 1} a\nx1 a s{n}\nx2 a s{n}\n.ends\n" for n in range(25)
    )
    with pytest.raises(NetlistError, match="over 20000 elements"):
        netlist_of(f"{BUFFER}\nX1 inp s25", doubling)


@needs_ngspice
def test_gains_after_ngspices_last_resort_are_never_used(netlist_of):
    no_other_way = ".options noopiter gminsteps=0 srcsteps=0"
    bench = ("v1 a 0 dc 1 ac 1", "x1 a 0 out 0 front", no_other_way, ".ac lin 1 10 10")
    with pytest.raises(NetlistError, match="no firm operating point"):
        analyses.run(netlist_of(BUFFER), *bench)


@needs_ngspice
def test_ngspice_is_stopped_at_the_time_limit(netlist_of, monkeypatch):
    monkeypatch.setattr(ngspice, "TIME_LIMIT_S", 0.2)
    endless = ("v1 a 0 sin(0 1 1e6)", "x1 a 0 out 0 front", ".save v(out)", ".tran 1n 1000 999")
    with pytest.raises(NetlistError, match=r"took over 0\.2 s"):
        analyses.run(netlist_of(BUFFER), *endless)


def test_without_ngspice_the_message_says_how_to_get_it(netlist_of, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SettingError, match="apt install ngspice"):
        analyses.small_signal(netlist_of(BUFFER))


@needs_ngspice
def test_results_are_kept_by_content(netlist_of, monkeypatch, tmp_path):
    monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path))
    runs, run = [], ngspice._run
    monkeypatch.setattr(ngspice, "_run", lambda *given: runs.append(given) or run(*given))

    def gain(cards):
        return analyses.small_signal(netlist_of(cards)).output_v[0]

    assert [gain(BUFFER), gain(f"* a comment\n{BUFFER.lower()}"), len(runs)] == [1, 1, 1]
    assert [gain(BUFFER + "0"), len(runs)] == [10, 2]
    for file in ngspice.cache_folder().iterdir():
        file.write_bytes(file.read_bytes()[:1000])
    assert [gain(BUFFER), len(runs)] == [1, 3]


@needs_ngspice
def test_a_parameter_can_be_replaced(netlist_of):
    text, before = ".param b = {a*2} c=3\nE1 out ref inp inn {b*c}", ".PARAM A=1.5k, d=4.7uF\n"
    assert netlist_of(text, before).parameters == pytest.approx(
        {"a": 1500, "d": 4.7e-6, "b": None, "c": 3}
    )
    for values, gain in ({"A": 2}, 12), ({"b": 5, "c": 1e-3}, 5e-3):
        solved = analyses.small_signal(netlist_of(text, before, values=values))
        assert solved.output_v == pytest.approx(gain)
    with pytest.raises(NetlistError, match=r"no \.param e\. Its parameters: a, d, b, c"):
        netlist_of(text, before, values={"e": 1})


def test_the_front_end_is_the_subcircuit_that_no_other_calls(netlist_of):
    other = ".subckt other a b c d\nE1 c d a b 1\n.ends\n"
    assert netlist_of("X1 inp inn out ref other", other).name == "front"
    with pytest.raises(NetlistError, match="could be other or front"):
        netlist_of(BUFFER, other)
    assert netlist_of(BUFFER, other, subcircuit="Other").name == "other"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1"])
def test_any_editors_file_is_the_same_circuit(tmp_path, netlist_of, encoding):
    text = "My amplifier\r\n.SUBCKT front inp inn\r\n+ out ref\r\nC1\tinp out 1µ ; big\r\n.ENDS\r\n"
    (tmp_path / "saved.cir").write_bytes(text.encode(encoding))
    assert Netlist(tmp_path / "saved.cir").sha256 == netlist_of("c1 inp out 1u").sha256


PIECES = [".subckt", ".ends", ".param", ".model", ".include", ".control", "x1", "r1", "front", "a"]
PIECES += [*"\n\n\r\f\0 +*#$;={}'\"`\\()İK", "*#", "\n+", " a b "]


@given(st.lists(st.sampled_from(PIECES), max_size=12))
def test_any_text_is_refused_or_comes_out_as_plain_cards(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.cir"
    path.write_bytes(SUBCIRCUIT.replace(".ends", "".join(pieces) + "\n.ends").encode())
    try:
        text = Netlist(path).text
    except NetlistError:
        return
    assert text.isascii()
    for line in text.splitlines():
        assert line[0].isalpha() or line.split()[0] in (".subckt", ".ends", ".param", ".model")

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.base.errors import InputError
from bench.formats.sweeps.files import read_sweep, write_sweep
from bench.formats.sweeps.hints import Hints
from instruments.roles import Impedances

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# 50 kΩ ∥ 40 nF, each quantity from its own closed form.
HZ = np.array([20, 31.5, 50, 125, 315, 800, 1250, 2000])
RP, CP = np.full(8, 5e4), np.full(8, 4e-8)
Q = 2 * np.pi * HZ * RP * CP
R, X = RP / (1 + Q**2), -RP * Q / (1 + Q**2)
Z, RAD, CS = RP / np.sqrt(1 + Q**2), -np.arctan(Q), CP * (1 + Q**-2)
DEG, ZERO = np.degrees(RAD), np.zeros(8)
LS, LP = -1 / ((2 * np.pi * HZ) ** 2 * CS), -1 / ((2 * np.pi * HZ) ** 2 * CP)
LISTED = ",".join(map(str, HZ))


def table(header, *columns, between=",", spec=".7g"):
    rows = [between.join(format(v, spec) for v in row) for row in zip(*columns, strict=True)]
    return "".join(f"{line}\n" for line in [header, *rows] if line)


OWN = table(
    "frequency_hz,resistance_ohm,reactance_ohm,status,simulated,format",
    *(HZ, R, X, ZERO, ZERO, ZERO + 1),
)
ZPLOT_COLUMNS = (HZ, ZERO, ZERO, HZ / 9, R, X, ZERO, ZERO, ZERO)
ZPLOT = "ZPLOT2 ASCII\n  Data Points: 8\n" + table(
    "End Comments", *ZPLOT_COLUMNS, between="\t", spec=".6E"
)
ZPLOT_QUOTED = '"ZPlotW Data File: Version 2.7"\n"Frequency"\n0,2,0,1,20,2000\n8\n' + table(
    "\"  Freq(Hz)  Ampl  Bias  Time(Sec)  Z'(a)  Z''(b)  GD  Err  Range\"",
    *ZPLOT_COLUMNS,
    between=", ",
    spec=".6E",
)
TYPED = "Frequency;Cp;Rp (kΩ)\n" + "".join(
    f"{hz};40 nF;{ohm}\n"
    for hz, ohm in zip(
        ["20 Hz", "31,5 Hz", "50", "125Hz", "315 Hz", "0,8 kHz", "1,25k", "2 kHz"],
        ["50", "50 kΩ", "0,05 MΩ", "50k"] * 2,
        strict=True,
    )
)
COUNTS = (np.round(2e7 * R / Z**2), np.round(-2e7 * X / Z**2), 2e7 / Z)
AD5933_ROWS = table("", HZ, Z, DEG, *COUNTS, between=" , ")
AD5933_HEADER = "Frequency,Impedance,Phase,Real,Imaginary,Magnitude,\n"
GAMRY = (
    "EXPLAIN\nTAG\tEISPOT\nOCVCURVE\tTABLE\t2\n\tPt\tT\tVf\n\t#\ts\tV\n\t0\t1\t0.1\n\t1\t2\t0.1\n"
    "ZCURVE\tTABLE\n\tPt\tFreq\tZreal\tZimag\tZmod\tZphz\n\t#\tHz\tohm\tohm\tohm\t°\n"
) + "".join(
    f"\t{row}\n" for row in table("", np.arange(8), HZ, R, X, Z, DEG, between="\t").splitlines()
)
VERSASTUDIO = (
    "<Application>\nName=VersaStudio\n</Application>\n<Segment1>\nType=2\n"
    "Definition=Segment #, Status, Frequency(Hz), Z Real, Z Imag, Z2 Real, 0\n0,5,0,0,0,0\n"
    + table("", ZERO, ZERO + 131077, HZ, R, X, ZERO)
    + "</Segment1>\n<Graph1>\nType=2\n</Graph1>\n"
)
TABLES = {
    "ad5933": AD5933_HEADER + AD5933_ROWS,
    "ad5933 decimal commas": AD5933_HEADER + AD5933_ROWS.replace(".", ","),
    "gamry": GAMRY,
    "gamry decimal commas": GAMRY.replace(".", ","),
    "palmsens": table(
        "freq / Hz,neg. Phase / °,Z / Ohm,Z' / Ohm,Z'' / Ohm,Cs / F", HZ, -DEG, Z, R, -X, CS
    ),
    "waveforms": "#Digilent WaveForms\n\n"
    + table("Frequency (Hz),Trace th (deg),Trace |Z| (Ohm),Trace Ls (H)", HZ, DEG, Z, LS),
    "powersuite": table("Frequency\t Zre\t Zimg", HZ, R, X, between="\t "),
    "inductance": table(",Freq(Hz),Ls(mH),Rs(Ohm)", np.arange(8), HZ, LS * 1e3, R),
    "every column": table(
        "f,R,X,|Z| (kΩ),phase,Cp (nF),Rp,Cs,Lp (H),D,Q,G (mS),B (S),|Y| (S)",
        *(HZ, R, X, Z / 1e3, RAD, CP * 1e9, RP, CS, LP, 1 / Q, Q, 1e3 / RP, Q / RP, 1 / Z),
    ),
    "own": OWN,
    "headerless": table("", HZ, R, X),
    "kilohms": table("Frequency (Hz),R (kΩ),X (kΩ)", HZ, R / 1e3, X / 1e3),
    "polar": table("Freq [kHz],|Z| [MΩ],Phase [°]", HZ / 1e3, Z / 1e6, DEG),
    "radians": table("f,Z,theta (rad)", HZ, Z, RAD),
    "degrees unsaid": table("f,Z,phase", HZ, Z, DEG),
    "parallel": table("Rp_Mohm,Cp_nF,f_Hz", RP / 1e6, CP * 1e9, HZ),
    "series": table("f (Hz),Cs (µF),Rs (Ohm)", HZ, CS * 1e6, R),
    "negated": table("Index;f (Hz);Z' (Ω);-Z'' (Ω)", np.arange(8), HZ, R, -X, between=";"),
    "admittance too": table("freq/Hz,Re(Z)/Ohm,-Im(Z)/Ohm,Re(Y)/Ohm-1", HZ, R, -X, 1 / RP),
    "descending": table("f,R,X", HZ[::-1], R[::-1], X[::-1]),
    "decimal commas": "Foam\n\n" + table("f;R;X", HZ, R, X, between=";").replace(".", ","),
    "omega lost": table("f (Hz),R (k?),X (kÎ©)", HZ, R / 1e3, X / 1e3),
    "units in cells": TYPED,
    "zplot": ZPLOT,
    "zplot quoted": ZPLOT_QUOTED,
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("sweeps") / "sweep.csv"


@pytest.fixture(scope="module")
def read(path):
    def saved_and_read(text, columns=None, function=None, frequencies=None, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_sweep(path, Hints.from_options(columns, function, frequencies))

    return saved_and_read


def is_the_circuit(sweep, kept=slice(None)):
    found = (*sweep.frequency_hz, *sweep.impedance_ohm)
    return found == pytest.approx((*HZ[kept], *(R + 1j * X)[kept]), rel=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("kind", TABLES)
def test_every_kind_of_table_gives_the_circuit(read, kind, encoding):
    sweep = read(TABLES[kind], encoding=encoding)
    assert is_the_circuit(sweep)
    assert not sweep.warnings


@pytest.mark.parametrize(
    ("function", "first", "second"),
    [
        ("RX", R, X),
        ("ztd", Z, DEG),
        ("ZTR", Z, RAD),
        ("Cp-Rp", CP, RP),
        ("CPD", CP, 1 / Q),
        ("CPG", CP, 1 / RP),
        ("CSRS", CS, R),
        ("CSD", CS, 1 / Q),
        ("CPQ", CP, Q),
        ("CSQ", CS, Q),
        ("LSRS", LS, R),
        ("LSD", LS, 1 / Q),
        ("LSQ", LS, -Q),
        ("LPRP", LP, RP),
        ("LPG", LP, 1 / RP),
        ("LPD", LP, -1 / Q),
        ("LPQ", LP, Q),
        ("YTD", 1 / Z, -DEG),
        ("YTR", 1 / Z, -RAD),
        ("GB", 1 / RP, Q / RP),
    ],
)
def test_a_meters_log_is_read_without_its_bad_readings(read, function, first, second):
    status = np.array([0, 1, 0, 3, 0, 4, 0, 0])
    log = table("", np.where(status == 1, 9.9e37, first), second, status, ZERO, spec="+.6E")
    sweep = read(log, function=function, frequencies=LISTED)
    assert is_the_circuit(sweep, status == 0)
    assert "3 of 8 points" in sweep.notes[-1]


def test_a_log_of_repeated_lists_is_one_sweep_and_says_so(read):
    sweep = read(table("", R, X, ZERO) * 2, function="RX", frequencies="log:10:10MHz:8")
    assert sweep.frequency_hz[[0, 1, -1]] == pytest.approx([10, 10, 1e7])
    assert "2 times" in sweep.notes[0]


def test_naming_the_columns_keeps_the_files_units_and_status(read):
    status = np.arange(8) == 2
    text = table("n,a (kHz),b (kΩ),c (kΩ),status", HZ, HZ / 1e3, R / 1e3, -X / 1e3, status * 3)
    assert is_the_circuit(read(text, columns=",f,R,-X"), ~status)


def test_our_own_file_keeps_every_status_and_its_origin(path):
    status = np.array([0, 0, 0, 0, 0, 1, 1, 4])
    write_sweep(path, Impedances(HZ, np.where(status, np.nan, R + 1j * X), status), simulated=True)
    sweep = read_sweep(path)
    assert is_the_circuit(sweep, status == 0)
    assert sweep.simulated


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (TABLES["headerless"], "No header"),
        (TABLES["degrees unsaid"], "f in Hz, Z in Ω, phase in degrees"),
        (ZPLOT[:-40], "declares 8 points and holds 7"),
        (OWN[:-20], "cut off"),
    ],
)
def test_what_was_assumed_or_lost_is_said(read, text, note):
    sweep = read(text)
    assert note in " ".join([*sweep.notes, *sweep.warnings])


@pytest.mark.parametrize(
    ("text", "hints", "message"),
    [
        (OWN.replace(",1\n", ",2\n"), {}, "format 2 is newer"),
        (table("", R, X, ZERO), {}, "--function RX"),
        (table("", R, X, ZERO), {"function": "RX"}, "--frequencies"),
        (table("", R, X, ZERO), {"function": "RX", "frequencies": "lin:1:9:9"}, "8 readings for 9"),
        (table("", R, X, ZERO + 3), {"function": "RX", "frequencies": LISTED}, "status 0"),
        (table("", HZ, R, X, Z), {}, "4 columns"),
        (table("f,Z,phase", HZ, Z, RAD), {}, "degrees or radians"),
        (table("f,Cp,Rp", HZ, CP * 1e9, RP), {}, "too large for farads"),
        (table("f (hz),r (mohm),x (mohm)", HZ, R, X), {}, "milli or mega"),
        (table("f,Z (dB),phase", HZ, Z, DEG), {}, "unknown unit 'dB'"),
        (table("f,R,X,R,X", HZ, R, X, R, X), {}, "2 columns hold R"),
        (table("f,R,C", HZ, R, CS), {}, "are not R and X"),
        (table("f,R,X", HZ, R, X * np.nan), {}, "holds no readings"),
        (OWN.replace(",0,0,1", ",ok,0,1"), {}, "status column holds words"),
        (TYPED.replace("40 nF", "40 Hz"), {}, "'40 Hz' is not in F"),
        (ZPLOT[:30], {}, "ends before its readings"),
        (OWN, {"frequencies": LISTED}, "column of its own"),
        (OWN, {"columns": "f,R,W"}, "'W' is none of"),
        (TABLES["polar"], {"columns": "f,,,R,X"}, "fewer than the 5"),
        (OWN, {"function": "VDID"}, "is none of RX"),
        (OWN, {"frequencies": "log:20:1000"}, "START:STOP:POINTS"),
        (OWN, {"frequencies": "log:0:1000:50"}, "above 0 Hz"),
    ],
    ids=lambda value: "" if "\n" in value else str(value),
)
def test_what_cannot_be_known_is_asked_for(read, text, hints, message):
    with pytest.raises(InputError, match=message):
        read(text, **hints)


def test_a_sweep_among_other_sections_is_found(read):
    for text in VERSASTUDIO, GAMRY + "EOC\tQUANT\t0.1\nCURVE\tTABLE\n\tPt\tT\n\t#\ts\n\t0\t1\n":
        sweep = read(text)
        assert (is_the_circuit(sweep), sweep.warnings) == (True, ())


@pytest.mark.parametrize(
    ("header", "x", "phase", "is_capacitive"),
    [
        ("f,R,X,phase (deg)", -X, DEG, True),
        ("f,R,X,phase (deg)", X, -DEG, True),
        ("f,R,X,neg. Phase (deg)", X, DEG, False),
        ("f,R,-X,phase (deg)", X, DEG, False),
    ],
)
def test_opposite_signs_are_settled_by_a_stated_minus_or_else_as_a_capacitor(
    read, header, x, phase, is_capacitive
):
    sweep = read(table(header, HZ, R, x, phase))
    assert sweep.impedance_ohm.imag == pytest.approx(X if is_capacitive else -X, rel=1e-5)
    assert ("sign" in " ".join(sweep.notes), sweep.warnings) == (True, ())


@pytest.mark.parametrize(
    ("header", "column", "count"),
    [
        ("|Z| (ohm)", Z * 1000, 8),
        ("|Z| (ohm)", Z * np.where(HZ == 315, 1.1, 1), 1),
        ("phase (deg)", RAD, 8),
        ("phase (deg)", DEG * np.where(HZ == 315, -1, 1), 1),
        ("Cs (F)", CS * 2, 8),
    ],
)
def test_columns_that_disagree_are_named(read, header, column, count):
    (warning,) = read(table(f"f,R,X,{header}", HZ, R, X, column)).warnings
    assert f"“{header}” does not match “R” and “X” in {count} of 8 rows" in warning


def test_rounding_and_unfilled_columns_are_no_disagreement(read):
    assert not read(table("f,R,X,Z,phase,Cs", HZ, R, X, Z, DEG.round(), ZERO, spec=".3g")).warnings


@pytest.mark.parametrize("spec", [".7g", ".4f", "+.5E", ".17g"])
def test_wherever_the_last_line_is_cut_no_wrong_value_passes_in_silence(read, spec):
    text = table("f (Hz),R (ohm),X (ohm)", HZ, R, X, spec=spec)
    whole = read(text[:-1])
    assert (is_the_circuit(whole), whole.warnings) == (True, ())
    for lost in range(2, len(text.splitlines()[-1]) + 1):
        sweep = read(text[:-lost])
        if sweep.warnings:
            assert "cut off" in sweep.warnings[0]
            assert is_the_circuit(sweep, slice(7))
        else:  # no more than a last digit or two is gone
            assert "no line break" in sweep.notes[0]
            assert sweep.impedance_ohm == pytest.approx(R + 1j * X, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (VERSASTUDIO[: VERSASTUDIO.index("</Seg")], "cut off"),
        (GAMRY[:-9], "cut off"),
        (GAMRY + "EXPERIMENTABORTED\tTOGGLE\tT\n", "aborted"),
    ],
    ids=["versastudio", "gamry", "aborted"],
)
def test_an_unfinished_file_is_fitted_with_a_warning(cli, path, text, warning):
    path.write_text(text, encoding="utf-8")
    assert warning in cli("fit", path, "--json").json["fits"][0]["warnings"][0]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.txt", "! one port\n# Hz S RI R 50\n" + TABLES["headerless"], "Touchstone.*scikit-rf"),
        ("a.bin", "BIO-LOGIC MODULAR FILE\x1a\0\0", "BioLogic.*export it as text"),
        ("a.PSSESSION", "{}", "PalmSens.*PSTrace"),
        ("a.DTA", GAMRY.replace("ZCURVE", "CURVE"), "no ZCURVE"),
        ("a.DTA", GAMRY * 2, "2 ZCURVE tables"),
        ("a.par", VERSASTUDIO.replace("Z Real", "E Real"), "no impedance readings"),
    ],
    ids=lambda value: value[:12],
)
def test_a_known_file_that_gives_no_sweep_is_named(tmp_path, name, text, message):
    (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_sweep(tmp_path / name)


@settings(max_examples=20)
@given(st.sampled_from(sorted(TABLES)), st.integers(1, 8), st.sampled_from(["1.2.3", "?!", "\0"]))
def test_a_garbled_row_is_bad_input(cli, path, kind, from_end, junk):
    lines = TABLES[kind].splitlines()
    lines[-from_end] = lines[-from_end].translate({ord(digit): junk for digit in "0123456789"[1:]})
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    outcome = cli("fit", path, "--json")
    assert (outcome.status, outcome.json["verdict"]) == (2, "error")
    assert path.name in outcome.stderr


@settings(max_examples=20)
@given(st.sampled_from(sorted(TABLES)), st.floats(0, 0.45), st.binary(max_size=20))
def test_a_file_that_lost_most_of_its_rows_is_bad_input(cli, path, kind, share, tail):
    content = TABLES[kind].encode()
    path.write_bytes(content[: int(share * len(content))] + tail)
    assert cli("fit", path).status == 2


@settings(max_examples=20)
@given(st.sampled_from(sorted(TABLES)), st.randoms(use_true_random=False))
def test_no_damage_ends_in_anything_but_a_fit_or_bad_input(cli, path, kind, random):
    content = bytearray(TABLES[kind].encode())
    for _ in range(random.randint(1, 6)):
        at = random.randrange(len(content))
        damage = random.choice([b"", b"\n", b",", b"-", b"e99", b'"', b"\xff", b"k", b"0"])
        content[at : at + random.randint(0, 9)] = damage
    path.write_bytes(content)
    outcome = cli("fit", path, "--json")
    assert outcome.status == (0 if "fits" in outcome.json else 2)

"""What the last user left behind, for the `stale-settings` fault."""

from instruments.wiring import Network

_KEYSIGHT = (
    *("FUNC SQU", "FREQ 7", "OUTP:LOAD 75", "VOLT 3", "VOLT:OFFS 0.5", "VOLT:UNIT VRMS"),
    *("OUTP:POL INV", "OUTP:SYNC OFF", "FORM:BORD SWAP", "BURS:NCYC 3", "BURS:PHAS 90"),
    *("BURS:INT:PER 1", "BURS:STAT ON", "OUTP ON", "NO:SUCH:COMMAND"),
)
_RIGOL = (
    *("FUNC SQU", "FREQ 7", "OUTP:LOAD 75", "VOLT 3", "VOLT:OFFS 0.5", "OUTP:POL INV"),
    *("BURS:NCYC 3", "BURS:PHAS 90", "BURS:INT:PER 1", "BURS ON", "OUTP ON", "NO:SUCH:COMMAND"),
)
_SIGLENT = (
    *("C1:BSWV WVTP,ARB,FRQ,7,AMP,3,OFST,0.5", "C1:BTWV STATE,ON,TIME,3,STPS,90,PRD,1"),
    *("C1:SRATE MODE,TARB,VALUE,100000", "C1:OUTP ON,LOAD,75,PLRT,INVT"),
)
GENERATORS = {"33220a": _KEYSIGHT, "33500b": _KEYSIGHT, "dg1000z": _RIGOL, "sdg2000x": _SIGLENT}
SCOPE = (
    *("HEAD ON", "VERB OFF", "DAT:SOU CH2", "DAT:ENC SRP", "DAT:WID 1", "DAT:STAR 200"),
    *("DAT:STOP 700", "SEL:CH1 OFF", "SEL:CH2 ON", "CH1:PRO:GAIN 0.1", "CH1:COUP AC", "CH1:INV ON"),
    *("CH1:TER FIF", "CH1:POS 2", "CH1:OFFS 1", "HOR:SCA 1", "HOR:DEL:TIM 3", "ACQ:MOD AVE"),
    *("TRIG:A:EDGE:SLO FALL", "NO:SUCH:COMMAND", "DESE 0"),
)
METER = (
    *("FUNC:IMP LSQ", "VOLT 2", "AMPL:ALC ON", "BIAS:VOLT 2", "BIAS:STAT ON", "APER LONG,64"),
    *("FUNC:IMP:RANG 100000", "FORM REAL,64", "FORM:BORD SWAP", "COMP ON", "DISP:PAGE LIST"),
    *("LIST:MODE STEP", "LIST:FREQ 1000,2000", "TRIG:SOUR HOLD", "TRIG:DEL 2"),
    *("CORR:OPEN:STAT ON", "CORR:SHOR:STAT ON", "CORR:LENG 4", "OUTP:DC:ISOL ON"),
    *("CORR:SPOT1:FREQ 20", "CORR:SPOT1:STAT ON", "CORR:SPOT201:STAT ON", "NO:SUCH:COMMAND"),
)
METER_STANDARDS = {"open": Network(re_ohm=1e6, ce_f=1e-9), "short": Network(rm_ohm=470)}
"""Corrections that were taken on another fixture, at every frequency and at the spots."""
BOARD = b"]x1000110Xx2021110Xz301Z4"

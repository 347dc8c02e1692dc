"""The MSO3032's commands."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from instruments.sim.devices.scope import CODES_PER_DIVISION, Record, Scope, ScopeSettings, Vertical
from instruments.sim.devices.tektronix import Tektronix, engineering, nearest, quantity, within
from instruments.sim.wire import grammar
from instruments.sim.wire.grammar import Argument, ScpiError
from instruments.sim.wire.scpi import SWITCH, Kind
from instruments.sim.wire.timeline import Timeline

_IDENTITY = "TEKTRONIX,MSO3032,SIM0003,CF:91.1CT FV:v2.38 "
_LENGTHS = (1_000, 10_000, 100_000, 1_000_000, 5_000_000)
_SCALES_S = (*(float(f"{step}e{power}") for power in range(-9, 3) for step in (1, 2, 4)), 1000.0)
_GAINS = tuple(float(f"{step}e{power}") for power in range(-3, 3) for step in (1, 2, 5))
_ENCODINGS = {
    "RIBinary": ("BINary", "RI", "MSB"),
    "RPBinary": ("BINary", "RP", "MSB"),
    "SRIbinary": ("BINary", "RI", "LSB"),
    "SRPbinary": ("BINary", "RP", "LSB"),
    "FAStest": ("BINary", "RI", "MSB"),
    "ASCIi": ("ASCii", "RI", "MSB"),
}
_TRANSFER_FIELDS = ("BYT_Nr", "BIT_Nr", "ENCdg", "BN_Fmt", "BYT_Or")
_RECORD_FIELDS = (
    *("WFId", "NR_Pt", "PT_Fmt", "PT_ORder", "XUNit", "XINcr", "XZEro", "PT_Off"),
    *("YUNit", "YMUlt", "YOFf", "YZEro"),
)
_BYTES_PER_S = 1e6
_RESET_S = 0.5


@dataclass
class _Transfer:
    """None of this is touched by `*RST`."""

    source: str = "CH1"
    start: int = 1
    stop: int = 10_000
    width: int = 1
    encoding: str = "BINary"
    number_format: str = "RI"
    byte_order: str = "MSB"


class Mso3032(Tektronix):
    def __init__(self, timeline: Timeline, model: Scope) -> None:
        super().__init__(timeline, _IDENTITY)
        self.model = model
        self._transfer = _Transfer()
        self._add_horizontal()
        for name in self._settings.channels:
            self._add_vertical(name)
        self._add_acquisition()
        self._add_trigger()
        self._add_transfer()
        self.add("CONFIGuration:ANALOg:NUMCHANnels?", lambda: "2")
        self.keep("LOCk", self.keyword("ALL", "NONe"), "NONe")
        for name in ("MATH", "BUS1", "BUS2", *(f"D{n}" for n in range(16))):
            self.keep(f"SELect:{name}", SWITCH, False)

    @property
    def _settings(self) -> ScopeSettings:
        return self.model.settings

    def reset(self) -> None:
        self.model.settings = ScopeSettings()
        self.model.record = None
        self.model.run(self.timeline.time_s)
        self.cost_s = _RESET_S

    def done_s(self) -> float:
        return self.model.done_s(self.timeline.time_s)

    def changed(self) -> None:
        self.model.apply(self.timeline.time_s)

    def _option(self, pattern: str, kind: Kind, name: str) -> None:
        self.bind(pattern, kind, lambda: self._settings, name)

    def _count(self, *legal: float) -> Kind:
        return Kind(lambda given: int(nearest(*legal)(grammar.number(given))), self.whole)

    def _add_horizontal(self) -> None:
        self._option("HORizontal:RECOrdlength", self._count(*_LENGTHS), "length")
        self._option("HORizontal[:MAIn]:SCAle", quantity(nearest(*_SCALES_S)), "scale_s")
        self._option("HORizontal:POSition", quantity(within(0, 100)), "position_percent")
        self._option("HORizontal:DELay:MODe", SWITCH, "delayed")
        self._option("HORizontal:DELay:TIMe", quantity(within(-5000, 5000)), "delay_s")
        self.add("HORizontal:SAMPLERate", lambda ignored: None)
        self.add("HORizontal:SAMPLERate?", lambda: engineering(self._settings.rate_hz))
        self.add("HORizontal:ACQLENGTH?", lambda: self.whole(self._settings.length))

    def _add_vertical(self, name: str) -> None:
        def channel() -> Vertical:
            return self._settings.channels[name]

        def legal_scale(scale_v: float) -> float:
            most_v = 10 if channel().termination_ohm == 1e6 else 1
            at_input_v = within(1e-3, most_v)(scale_v * channel().probe_gain)
            return grammar.significant(at_input_v / channel().probe_gain, 3)

        def set_gain(gain: float) -> None:
            channel().scale_v *= channel().probe_gain / gain
            channel().offset_v *= channel().probe_gain / gain
            channel().probe_gain = gain

        ohms = quantity(nearest(50, 75, 1e6), {"MEG": 1e6, "FIFty": 50, "SEVENTYFive": 75})
        bands = {"FULl": 300e6, "ONEfifty": 150e6, "TWEnty": 20e6}
        for pattern, kind, attribute in (
            ("SCAle", quantity(legal_scale), "scale_v"),
            ("VOLts", quantity(legal_scale), "scale_v"),
            ("POSition", quantity(within(-4, 4)), "position"),
            ("OFFSet", quantity(within(-100, 100)), "offset_v"),
            ("TERmination", ohms, "termination_ohm"),
            ("IMPedance", ohms, "termination_ohm"),
            ("BANdwidth", quantity(nearest(*bands.values()), bands), "bandwidth_hz"),
            ("COUPling", self.keyword("AC", "DC", "GND"), "coupling"),
            ("INVert", SWITCH, "inverted"),
        ):
            self.bind(f"{name}:{pattern}", kind, channel, attribute)
        self.bind(f"SELect:{name}", SWITCH, channel, "shown")
        gains = quantity(nearest(*_GAINS))
        self.setting(f"{name}:PRObe:GAIN", gains, lambda: channel().probe_gain, set_gain)

    def _add_acquisition(self) -> None:
        modes = self.keyword("SAMple", "PEAKdetect", "HIRes", "AVErage", "ENVelope")
        self._option("ACQuire:MODe", modes, "mode")
        self._option("ACQuire:NUMAVg", self._count(*(2**n for n in range(1, 10))), "averages")
        self._option("ACQuire:STOPAfter", self.keyword("RUNSTop", "SEQuence"), "stop_after")
        self.add("ACQuire:STATE", self._set_running)
        self.add("ACQuire:STATE?", lambda: self.whole(self._state() != "SAVE"))
        self.add("ACQuire:NUMACq?", lambda: self.whole(self.model.acquisitions))
        self.add("BUSY?", lambda: self.whole(self.done_s() > self.timeline.time_s))

    def _state(self) -> str:
        return self.model.state(self.timeline.time_s)

    def _set_running(self, state: Argument) -> None:
        if grammar.number(state, named={"ON": 1, "RUN": 1, "OFF": 0, "STOP": 0}):
            self.model.run(self.timeline.time_s)
        else:
            self.model.running = False

    def _add_trigger(self) -> None:
        root = "TRIGger:A:"
        self._option(root + "TYPe", self.keyword("EDGe", "LOGIc", "PULSe", "BUS"), "trigger_type")
        self._option(root + "MODe", self.keyword("AUTO", "NORMal"), "trigger_mode")
        self._option(root + "EDGE:SLOpe", self.keyword("RISe", "FALL"), "trigger_slope")
        inputs = self.keyword("CH1", "CH2", "AUX", "LINE", *(f"D{n}" for n in range(16)), EXT="AUX")
        source = Kind(inputs.parse, lambda name: "EXT" if name == "AUX" else name)
        self._option(root + "EDGE:SOUrce", source, "trigger_source")
        couplings = self.keyword("DC", "AC", "HFRej", "LFRej", "NOISErej")
        self.keep(root + "EDGE:COUPling", couplings, "DC")
        self.keep(root + "HOLDoff:TIMe", quantity(within(20e-9, 8)), 20e-9)
        level = quantity(within(-80, 80), {"TTL": 1.4, "ECL": -1.3})
        for node, name in {":CH1": "CH1", ":CH2": "CH2", ":AUXin": "AUX", "": None}.items():
            get, put = partial(self._level, name), partial(self._set_level, name)
            self.setting(f"{root}LEVel{node}", level, get, put)
        self.add("TRIGger:STATE?", self._state)
        self.add("TRIGger", self._force)
        self.add("*TRG", lambda: None)

    def _level(self, name: str | None) -> float:
        return self._settings.levels_v.get(name or self._settings.trigger_source, 0.0)

    def _set_level(self, name: str | None, level_v: float) -> None:
        if (source := name or self._settings.trigger_source) in self._settings.levels_v:
            self._settings.levels_v[source] = level_v

    def _force(self, what: Argument) -> None:
        grammar.choice(what, ["FORCe"], loose=True)
        self.model.force(self.timeline.time_s)

    def _add_transfer(self) -> None:
        def option(pattern: str, kind: Kind, name: str) -> None:
            self.bind(pattern, kind, lambda: self._transfer, name)

        point = Kind(lambda given: int(within(1, 2**31 - 1)(grammar.number(given))), self.whole)
        bits = Kind(
            lambda given: self._count(8, 16).parse(given) // 8, lambda width: str(8 * width)
        )
        sources = self.keyword("CH1", "CH2", "MATH", "REF1", "REF2", *(f"D{n}" for n in range(16)))
        option("DATa:SOUrce", sources, "source")
        option("DATa:STARt", point, "start")
        option("DATa:STOP", point, "stop")
        option("DATa:WIDth", self._count(1, 2), "width")
        self.setting("DATa:ENCdg", self.keyword(*_ENCODINGS), self._encoding, self._set_encoding)
        for root in ("WFMOutpre", "WFMPre"):
            option(f"{root}:BYT_Nr", self._count(1, 2), "width")
            option(f"{root}:BIT_Nr", bits, "width")
            option(f"{root}:ENCdg", self.keyword("ASCii", "BINary"), "encoding")
            option(f"{root}:BN_Fmt", self.keyword("RI", "RP"), "number_format")
            option(f"{root}:BYT_Or", self.keyword("MSB", "LSB"), "byte_order")
            for name in _RECORD_FIELDS:
                self.add(f"{root}:{name}?", partial(lambda key: self._description()[key], name))
            self.add(f"{root}?", partial(self._preamble, root))
        self.add("CURVe?", self._curve)
        self.add("WAVFrm?", self._waveform)

    def _encoding(self) -> str:
        transfer = self._transfer
        parts = (transfer.encoding, transfer.number_format, transfer.byte_order)
        return next((name for name, known in _ENCODINGS.items() if known == parts), "ASCIi")

    def _set_encoding(self, name: str) -> None:
        transfer = self._transfer
        transfer.encoding, transfer.number_format, transfer.byte_order = _ENCODINGS[name]

    def _record(self) -> tuple[Record, range]:
        """The last acquisition, and the points of it that are asked for."""
        self._state()
        record, source = self.model.record, self._transfer.source
        if record is None or not all(
            source in settings.channels and settings.channels[source].shown
            for settings in (record.settings, self._settings)
        ):
            raise ScpiError(2244)
        ends = (self._transfer.start, self._transfer.stop)
        first, last = sorted(min(end, record.settings.length) for end in ends)
        return record, range(first - 1, last)

    def _code_scale(self) -> tuple[int, int]:
        """Transferred codes to one of the digitiser's, and the code at mid-screen."""
        factor = 256 ** (self._transfer.width - 1)
        return factor, 128 * factor if self._transfer.number_format == "RP" else 0

    def _description(self) -> dict[str, str]:
        record, points = self._record()
        settings, source = record.settings, self._transfer.source
        channel = settings.channels[source]
        factor, middle = self._code_scale()
        per_division = CODES_PER_DIVISION * factor
        title = (
            f'"{source.title()}, {channel.coupling} coupling, {channel.scale_v:.4g}V/div, '
            f'{settings.scale_s:.4g}s/div, {settings.length} points, {settings.mode.title()} mode"'
        )
        start_s = settings.start_s + points.start / settings.rate_hz
        values = (
            *(title, str(len(points)), "Y", self.spelled("LINEar")),
            *('"s"', engineering(1 / settings.rate_hz), engineering(start_s), "0", '"V"'),
            engineering(channel.scale_v / per_division),
            engineering(middle + channel.position * per_division),
            engineering(channel.offset_v),
        )
        return dict(zip(_RECORD_FIELDS, values, strict=True))

    def _preamble(self, root: str) -> str:
        fields = {
            name: str(self.find((root.upper(), name.upper()), True).handler())
            for name in _TRANSFER_FIELDS
        }
        try:
            fields |= self._description()
        except ScpiError as error:
            self.report(error)
        if not self.kept["HEADer"]:
            return ";".join(fields.values())
        named = ";".join(f"{self.spelled(name)} {value}" for name, value in fields.items())
        return f":{self.spelled(root)}:{named}"

    def _waveform(self) -> bytes:
        curve = self.label(self.find(("CURVE",), True)).encode() + self._curve()
        return self._preamble("WFMOutpre").encode() + b";" + curve

    def _curve(self) -> bytes:
        record, points = self._record()
        transfer = self._transfer
        factor, middle = self._code_scale()
        digitised = self.model.codes(record, transfer.source)[points.start : points.stop]
        codes = np.rint(digitised * factor).astype(np.int32) + middle
        if transfer.encoding == "ASCii":
            if len(points) > 1_000_000:
                raise ScpiError(-221)
            data = ",".join(map(str, codes.tolist())).encode()
        else:
            order = ">" if transfer.byte_order == "MSB" else "<"
            dtype = f"{order}{'u' if middle else 'i'}{transfer.width}"
            data = grammar.block(codes.astype(dtype).tobytes())
        self.cost_s += len(data) / _BYTES_PER_S
        return data

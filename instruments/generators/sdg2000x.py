"""The Siglent SDG2000X waveform generators, on channel 1."""

import re
from collections.abc import Mapping

import numpy as np

from instruments.generators.arbitrary import ArbitraryGenerator, Scaled, chosen_points
from instruments.links.scpi import Connection
from instruments.links.settings import Near, Setting, spell
from instruments.roles import Link

_NAME = "SDG2000X generator"
_WAVEFORM = "eegbench"
_MOST_POINTS = 8_000_000
_FULL_SCALE_CODE = 32767
_STATE = "STATE"
_UNIT = re.compile(r"(?<=\d)(V|HZ|S|Sa/s)$", re.IGNORECASE)

_ONE_SHOT: dict[str, Setting] = {
    _STATE: True,  # First: it ignores the others while the burst is off.
    "GATE_NCYC": "NCYC",
    "TIME": 1,
    "TRSR": "MAN",
    "STPS": 0,
    "TRMD": "RISE",
}


class _Connection(Connection):
    """Settings come in groups of keys and values.

    It has no error queue, and clamps or ignores what it dislikes, so only reading back tells.
    """

    identity_query = "*IDN?"

    def put(self, group: str, settings: Mapping[str, Setting]) -> None:
        for key, value in settings.items():
            is_bare = key == _STATE and group in ("OUTP", "SYNC")
            self.tell(
                f"C1:{group} {spell(value)}" if is_bare else f"C1:{group} {key},{spell(value)}"
            )

    def get(self, group: str) -> dict[str, str]:
        """A reply such as `C1:OUTP ON,LOAD,HZ`, without units."""
        reply = self.ask(f"C1:{group}?")
        header, _, body = reply.partition(" ")
        if header != f"C1:{group}":
            raise self.nonsense(reply, f"C1:{group}?")
        # After CARR come the carrier's settings, whose keys may repeat the group's own.
        fields = [field.strip() for field in body.split(",CARR,")[0].split(",")]
        if fields[0] in ("ON", "OFF"):
            fields.insert(0, _STATE)
        pairs = zip(fields[::2], fields[1::2], strict=False)
        return {key: _UNIT.sub("", value) for key, value in pairs}

    def verify(self, group: str, settings: Mapping[str, Setting]) -> None:
        found = self.get(group)
        for key, value in settings.items():
            self.confirm(f"C1:{group} {key}", value, found.get(key, "(nothing)"))

    def set(self, group: str, settings: Mapping[str, Setting]) -> None:
        self.put(group, settings)
        self.verify(group, settings)


class Sdg2000x(ArbitraryGenerator):
    min_span_v = 0.002
    unverified_playback = (
        "No source confirms that an SDG2000X plays one burst on a command in TrueArb mode, "
        "or the level at which it then rests."
    )
    _scpi: _Connection

    def __init__(self, link: Link) -> None:
        connection = _Connection(link, _NAME, r"Siglent[^,]*,\s*SDG2\d\d2X,")
        super().__init__(connection, chosen_points(_NAME, link, _MOST_POINTS))

    def _prepare(self) -> None:
        self._scpi.tell("*RST")
        # The load comes before any level, because changing it rescales them.
        self._scpi.set("OUTP", {_STATE: False, "LOAD": "HZ", "PLRT": "NOR"})
        self._scpi.set("SYNC", {_STATE: True})

    def _make_safe(self) -> None:
        self._switch(False)

    def _stop(self) -> None:
        self._switch(False)
        self._scpi.set("SRATE", {"MODE": "DDS"})
        self._scpi.set("BTWV", {_STATE: False})

    def _store(self, waveform: Scaled, duration_s: float) -> None:
        self._upload(np.rint(waveform.shape * _FULL_SCALE_CODE).astype("<i2").tobytes())
        levels = {"AMP": waveform.amplitude_vpp, "OFST": waveform.offset_v}
        rate_hz = self.points / duration_s
        scpi = self._scpi
        scpi.put("ARWV", {"NAME": _WAVEFORM})  # This also applies the upload's offset of 0.
        scpi.put("BSWV", levels)
        scpi.put("BTWV", _ONE_SHOT)
        # TrueArb comes last: the burst is set up in DDS mode.
        scpi.tell(f"C1:SRATE MODE,TARB,VALUE,{spell(rate_hz)}")
        scpi.verify("SRATE", {"MODE": "TARB", "VALUE": rate_hz})
        if (selected := scpi.get("ARWV").get("NAME")) not in (_WAVEFORM, f"{_WAVEFORM}.bin"):
            raise scpi.error(f"C1:ARWV NAME reads back {selected}, not {_WAVEFORM}. Try again")
        # The frequency is the rate over the points, so it shows that all of them are played.
        frequency = Near(1 / duration_s, within=1e-6 + 1e-6 / duration_s)
        scpi.verify("BSWV", {"WVTP": "ARB", "FRQ": frequency, **levels})
        scpi.verify("BTWV", _ONE_SHOT)

    def _upload(self, data: bytes) -> None:
        """An upload that failed would leave the last waveform under the same name."""
        self._scpi.tell(
            f"C1:WVDT WVNM,{_WAVEFORM},LENGTH,{len(data)}B,FREQ,1,AMPL,2,OFST,0,PHASE,0,WAVEDATA,",
            data,
        )
        if self._scpi.download(f"WVDT? USER,{_WAVEFORM}", len(data), _locate_wave) != data:
            raise self._scpi.error(
                "the waveform that it stored is not the one sent. "
                "Use an address ending in INSTR, and check that its memory is not full"
            )

    def _switch(self, on: bool) -> None:
        self._scpi.set("OUTP", {_STATE: on})

    def _trigger(self) -> None:
        self._scpi.tell("C1:BTWV MTRIG")
        is_on = self._scpi.get("OUTP").get(_STATE) == "ON"
        if self._scpi.settings[f"C1:OUTP {_STATE}"] == "ON" and not is_on:
            raise self._tripped()


def _locate_wave(reply: bytes) -> tuple[int, int]:
    header = re.match(rb"WVDT .*?LENGTH, *(\d+)B,.*?WAVEDATA,", reply)
    if not header:
        raise ValueError("no header")
    return header.end(), int(header[1])

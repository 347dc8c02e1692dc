"""Channel names: which are the same, which are EEG, and which one a user means."""

import re
import unicodedata
from dataclasses import replace

from bench.base.errors import InputError
from bench.formats.recordings.recording import Channel, Kind, Recording

_MODERN_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_DASH = re.compile(r"\s*[-−–:]\s*")
_SITE = re.compile(r"(fp|af|fc|ft|cp|tp|po|[fctpoinam])(z|\d{1,2})")
_MOTION = re.compile(
    r"acc(el\w*)?[xyz]?|gyro?(scope)?[xyz]?|mag(net\w*)?[xyz]?|[agm][xyz]|motion|mot|imu"
)
_OTHER = re.compile(
    r"[a-z]?(ecg|ekg|emg|eog)([a-z]|left|right|chin|up|down)?|loc|roc|resp\w*|effort|(air)?flow|thor(ax)?|abdo?(men)?"
    r"|chest|chin|snore|temp(erature)?|spo|sao|pleth|ppg|pulse|hr|heart|gsr|eda|photic"
    r"|status|\w*trig(ger)?s?(in|out)?|trg|ttl|di[gn]|dio|ergo?|sti|stim|mark(er)?s?|events?|annotations?|labels?|class|seizure|sync"
    r"|count(er)?|index|idx|packet|package|seq(uence)?|epoch|time(stamp)?s?|date|unnamed"
    r"|cq|eq|sqi|\w*qual(ity)?|hsi|imp(edance)?|interpolated|batt(ery)?|rssi|aux|analog|digital"
    r"|pow"
)
_OTHER_ALONE = re.compile(
    r"n|nr|no|id|row|frame|other|notused|dc\d+|samples?(n[a-z]*|id)?|simulated"
    r"|(lead|ml)?(iii?|av[rlf])|e[12]-[ma][12]|[ils]o[12]"
    rf"|(delta|theta|alpha|beta|gamma){_SITE.pattern}|pm\..+|headbandon|validationindicator|trial"
    rf"|[ce]?q[.-]?{_SITE.pattern}|{_SITE.pattern}[.-]?[ce]?q|"
)


def canonical(name: str) -> str:
    """The same for every spelling of a channel: "EEG T3-REF" and "t7" both give "t7"."""
    plain = unicodedata.normalize("NFKC", name).casefold().strip(" .")
    plain = re.sub(r"^(eeg|pol)[\s_.:-]+(?=[a-z])", "", plain)
    plain = re.sub(r"(?<=\w)[\s_:-]+(ref|le|avg|ar)$", "", plain)
    parts = (re.sub(r"[\s_]+", "", part) for part in _DASH.split(plain))
    return "-".join(_MODERN_NAMES.get(part, part) for part in parts)


def is_named_as_eeg(name: str) -> bool:
    return bool(
        _SITE.fullmatch(re.split(r"[-(\[]", canonical(name))[0])
        or re.match(r"(eeg|exg|ch(an(nel)?)?[\s_]*\d)", name, re.IGNORECASE)
    )


def is_named_as_voltage(name: str) -> bool:
    """Of channels that are not EEG, those that share its unit unless the file says otherwise."""
    return bool(re.search(r"(?i)e[ckmo]g|\bstim", name))


def kind_of(name: str) -> Kind:
    """What the name alone says. Names that say nothing are EEG."""
    if _SITE.fullmatch(canonical(re.sub(r"\((?!c?q\)|.*(qual|imp|cq)).*", "", name, flags=re.I))):
        return "eeg"  # whatever the bracket after a site says, as in "F4 (active chin ref)"
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    words = re.findall(r"[^\W\d_]+", f"{name} {spaced}".casefold())
    if any(map(_MOTION.fullmatch, words)):
        return "motion"
    if any(map(_OTHER.fullmatch, words)) or _OTHER_ALONE.fullmatch(canonical(name).strip("#")):
        return "other"
    # Nihon Kohden files every input that is not on the scalp under POL.
    return "other" if words[:1] == ["pol"] and not is_named_as_eeg(name) else "eeg"


def select(recording: Recording, wanted: str) -> Channel:
    """A channel by its name or its number among the EEG channels, or the difference of two."""
    if channel := _find(recording, wanted):
        return channel
    for dash in _DASH.finditer(wanted):
        first = _find(recording, wanted[: dash.start()])
        if first and (second := _find(recording, wanted[dash.end() :])):
            return _difference(recording, first, second)
    raise InputError(f"{recording.path} has no channel {wanted!r}. {_listing(recording)}")


def _find(recording: Recording, wanted: str) -> Channel | None:
    eeg, wanted = recording.of_kind("eeg"), wanted.strip()
    if re.fullmatch(r"[0-9]{1,6}", wanted):
        return eeg[int(wanted) - 1] if 1 <= int(wanted) <= len(eeg) else None
    key = canonical(wanted)
    matches = [channel for channel in recording.channels if channel.name == wanted] or [
        channel for channel in recording.channels if key and canonical(channel.name) == key
    ]
    if len(matches) > 1:
        raise InputError(
            f"{recording.path}: {wanted!r} fits {len(matches)} channels; choose one by its number. "
            + _listing(recording)
        )
    return matches[0] if matches else None


def _difference(recording: Recording, first: Channel, second: Channel) -> Channel:
    pair = f"{recording.path}: {first.name} and {second.name}"
    if first is second:
        raise InputError(f"{pair} are the same channel. Name two different ones.")
    if (first.rate_hz, first.length, first.unit) != (second.rate_hz, second.length, second.unit):
        raise InputError(f"{pair} differ in rate, length or unit. Name two that agree.")
    return replace(
        first,
        name=f"{_short(first.name)}-{_short(second.name)}",
        kind=first.kind if first.kind == second.kind else "other",
        read=lambda start, stop: first.read(start, stop) - second.read(start, stop),
        rails_uv=None,
    )


def _short(name: str) -> str:
    return re.sub(r"(?i)^EEG\s+(?=[a-z])|-REF$", "", name)


def _listing(recording: Recording) -> str:
    eeg = recording.of_kind("eeg")
    if not eeg:
        return f"None of its channels is EEG: {', '.join(c.name for c in recording.channels)}."
    return f"Its EEG channels: {', '.join(f'{n} {c.name}' for n, c in enumerate(eeg, 1))}."

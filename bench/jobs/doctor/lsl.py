"""Checks that only a board on Lab Streaming Layer needs."""

from collections.abc import Mapping

from bench.jobs.doctor.check import Check
from instruments.boards.lsl import load_pylsl
from instruments.errors import SettingError


def check_lsl_library() -> Check:
    name = "LSL library"
    try:
        pylsl = load_pylsl()
    except SettingError as error:
        return Check(name, "fail", str(error))
    major, minor = divmod(pylsl.library_version(), 100)
    return Check(name, "pass", f"pylsl with liblsl {major}.{minor}.")


def check_lsl_channels(described: Mapping[str, object]) -> Check:
    """Shows how the stream's channels were numbered and scaled. The tone then tests both."""
    message = f"{described['labels']}. A value of 1 is {described['uv_per_count']} µV."
    if described["left_out"]:
        message += f" Left out: {described['left_out']}."
    return Check("stream channels", "pass", message)

"""Finding a driver by its role and name. A driver is imported only when it is asked for."""

from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from instruments.errors import SettingError
from instruments.options import suggestion
from instruments.roles import Link

ENTRY_POINT_GROUP = "eegbench.drivers"
"""Other packages add drivers here, as `"ROLE.NAME" = "module:Class"`."""

_BUILT_IN = {
    "generator": {
        "33220a": "instruments.generators.agilent33220a:Agilent33220A",
        "33500b": "instruments.generators.keysight33500b:Keysight33500B",
        "dg1000z": "instruments.generators.dg1000z:Dg1000z",
        "sdg2000x": "instruments.generators.sdg2000x:Sdg2000x",
    },
    "scope": {"mso3032": "instruments.scopes.mso3032:Mso3032"},
    "lcr": {"e4980a": "instruments.meters.e4980a:E4980A"},
    "board": {
        "cyton": "instruments.boards.cyton_brainflow:BrainFlowCyton",
        "cyton-daisy": "instruments.boards.cyton_brainflow:BrainFlowCytonDaisy",
        "cyton-serial": "instruments.boards.cyton_serial:SerialCyton",
        "cyton-daisy-serial": "instruments.boards.cyton_serial:SerialCytonDaisy",
        "brainflow": "instruments.boards.brainflow_board:BrainFlowBoard",
        "lsl": "instruments.boards.lsl:LslBoard",
    },
    "fixture": {
        "operator": "instruments.fixtures.operator:OperatorFixture",
        "numato": "instruments.fixtures.numato:NumatoFixture",
        "remote": "instruments.fixtures.remote:RemoteFixture",
    },
}


def driver_for(role: str, name: str) -> Callable[[Link], Any]:
    targets = _BUILT_IN.get(role, {})
    if name not in targets:  # only then, since it reads a file of every installed package
        targets = _targets(role)
    if name not in targets:
        raise SettingError(f"There is no {role} driver {name!r}. {suggestion(name, targets)}")
    try:
        driver: Callable[[Link], Any] = EntryPoint(name, targets[name], ENTRY_POINT_GROUP).load()
    except Exception as error:  # Importing another package can raise anything.
        raise SettingError(
            f"The {role} driver {name!r} ({targets[name]}) cannot be loaded: {error}. "
            "Reinstall the package that provides it."
        ) from error
    return driver


def _targets(role: str) -> dict[str, str]:
    if role not in _BUILT_IN:
        raise SettingError(f"There is no role {role!r}. {suggestion(role, _BUILT_IN)}")
    added = {
        point.name.removeprefix(f"{role}.").lower(): point.value
        for point in entry_points(group=ENTRY_POINT_GROUP)
        if point.name.startswith(f"{role}.")
    }
    return added | _BUILT_IN[role]

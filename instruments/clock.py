"""The clock of a real bench."""

import time

_LONGEST_NAP_S = 0.2  # On Windows only Ctrl-C cuts a sleep short; Ctrl-Break waits for its end.


class WallClock:
    def now_s(self) -> float:
        return time.monotonic()

    def sleep(self, duration_s: float) -> None:
        end_s = time.monotonic() + duration_s
        while (left_s := end_s - time.monotonic()) > 0:
            time.sleep(min(left_s, _LONGEST_NAP_S))

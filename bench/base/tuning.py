"""Settings for a process of our own. A user's program is left as it is."""

import atexit
import gc

_LARGEST_REUSED_BYTES = 30_000_000  # glibc's threshold can rise to 32 MiB


def tune_process() -> None:
    # Having once freed a block this large, glibc reuses smaller ones. Otherwise it hands each of
    # NumPy's temporary arrays back to the system, and the next must be paged in again.
    bytes(_LARGEST_REUSED_BYTES)
    # The libraries make hundreds of thousands of lasting objects. Searching them for cycles at
    # the usual rate, and once more on the way out, finds nothing.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)

"""Settings for the processes that this package owns. A user's own program is left as it is."""

import atexit
import gc


def _stop_collecting() -> None:
    gc.collect()  # which closes any file that only a cycle holds
    gc.freeze()


def collect_less() -> None:
    """Spare a short process the passes over its libraries' objects, at import and at exit."""
    gc.set_threshold(50_000)
    atexit.register(_stop_collecting)

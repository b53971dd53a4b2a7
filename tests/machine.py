"""What the machine that runs the tests cannot do."""

import ctypes
import sys

_WINE = sys.platform == "win32" and hasattr(ctypes.CDLL("ntdll"), "wine_get_version")
DASK_HANGS = _WINE and sys.version_info < (3, 13)
WHY_DASK_HANGS = "Dask waits at its start for Windows' coarse clock to stand still, and Wine's never does"

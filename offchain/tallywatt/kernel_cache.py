"""Somewhere for numba to keep compiled kernels, without which it refuses to import them."""

import os
from pathlib import Path


def provide_kernel_cache() -> None:
    """Numba tries the package's folder and then the user's cache. In a locked-down container both fail."""
    if "NUMBA_CACHE_DIR" in os.environ or os.name != "posix" or _is_writable(Path(__file__).parent):
        return
    if not _is_writable(Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))):  # noqa: PTH111
        import atexit
        import shutil
        import tempfile

        os.environ["NUMBA_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="tallywatt-kernels-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


def _is_writable(folder: Path) -> bool:
    """Whether the folder can be written, or made."""
    nearest = next((place for place in (folder, *folder.parents) if os.access(place, os.F_OK)), folder)
    return os.access(nearest, os.W_OK | os.X_OK)

"""The libraries that only studies need, which a plain install leaves out."""

from importlib.util import find_spec

from tallywatt.errors import InputError

INSTALL = "Install the extra: pip install 'tallywatt[studies]'"
_PACKAGES = {"matplotlib": "matplotlib", "sklearn": "scikit-learn", "distributed": "dask[distributed]"}


def is_installed(module: str) -> bool:
    return find_spec(module) is not None


def require(*modules: str) -> None:
    """Refuse before any work is done, if one of the modules is missing."""
    if missing := [_PACKAGES[module] for module in modules if not is_installed(module)]:
        raise InputError.at("study", f"this needs {' and '.join(missing)}", INSTALL)

"""Optional dependencies, and the extras that install them."""

import importlib


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Import an optional dependency, or raise an ImportError that names the extra to install."""
    try:
        importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module}, which comes with the extra 'xeea[{extra}]'. In xeea's "
            f"folder, run: pip install '.[{extra}]'"
        ) from error

"""Optional dependencies, and the extras that install them."""

import importlib


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Import an optional dependency, or say which extra brings it."""
    try:
        importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module}, which comes with the extra 'xeea[{extra}]'. In xeea's "
            f"folder, run: pip install '.[{extra}]'"
        ) from error

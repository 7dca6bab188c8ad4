"""Bench tools for Korean railway signalling links.

The names here, and those in `railbench.testing`, are the whole public library. Each is imported
when it is first used, so that `import railbench` costs nothing.
"""

from importlib import import_module as _import_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from railbench._analysis import Dictionary, read, verify
    from railbench._files import InputError
    from railbench._interlocking import interlocking_table
    from railbench._rig import Rig
    from railbench._sim import simulate
else:
    _PACKAGES = {
        "Dictionary": "_analysis",
        "InputError": "_files",
        "Rig": "_rig",
        "interlocking_table": "_interlocking",
        "read": "_analysis",
        "simulate": "_sim",
        "verify": "_analysis",
    }

    def __getattr__(name: str) -> object:
        if name not in _PACKAGES:
            raise AttributeError(f"module 'railbench' has no attribute {name!r}")
        return getattr(_import_module(f"railbench.{_PACKAGES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__


del TYPE_CHECKING
__all__ = ["Dictionary", "InputError", "Rig", "interlocking_table", "read", "simulate", "verify"]

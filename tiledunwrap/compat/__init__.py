"""Stand-ins for other unwrappers' calls: `from tiledunwrap.compat import snaphu`."""

from tiledunwrap.compat import snaphu

__all__ = ["snaphu"]

"""The old name, until its last caller has moved."""

from .supply_bound import supply_bound_kw as floor_kw

__all__ = ["floor_kw"]

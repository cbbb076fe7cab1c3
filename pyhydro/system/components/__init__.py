"""The components of a system. Each attribute is declared once, with its meaning and unit."""

from pyhydro.system.components.base import Component
from pyhydro.system.components.own import Constraint, Stock, Variable
from pyhydro.system.components.power import (
    Battery,
    Bus,
    Contract,
    Deficit,
    Line,
    Market,
    Renewable,
    Reserve,
    Thermal,
)
from pyhydro.system.components.water import Canal, Hydro, Pump, Reservoir

__all__ = [
    "Battery",
    "Bus",
    "Canal",
    "Component",
    "Constraint",
    "Contract",
    "Deficit",
    "Hydro",
    "Line",
    "Market",
    "Pump",
    "Renewable",
    "Reserve",
    "Reservoir",
    "Stock",
    "Thermal",
    "Variable",
]

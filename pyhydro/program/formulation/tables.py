"""The result tables, with their units."""

from typing import NamedTuple


class Kind(NamedTuple):
    physical_unit: str
    stage_unit: str
    by_block: bool
    sides: int = 1


TABLES = {
    "storage": Kind("hm³", "volume", False),
    "inflow": Kind("m³/s", "volume/stage", False),
    "spill": Kind("hm³", "volume", False),
    "water_values": Kind("money/hm³", "money/volume", False),
    "unserved": Kind("MWh", "energy", False),
    "penalties": Kind("money", "money", False),
    "violations": Kind(
        "hm³, or a constraint's own unit", "volume, or a constraint's own unit", False
    ),
    "pumping": Kind("m³/s", "volume/stage", True),
    "flow": Kind("m³/s", "volume/stage", True),
    "generation": Kind("MW", "power", True),
    "curtailment": Kind("MW", "power", True),
    "demand": Kind("MW", "power", True),
    "deficit": Kind("MW", "power", True),
    "prices": Kind("money/MWh", "money/energy", True),
    "transfers": Kind("MW", "power", True),
    "purchases": Kind("MW", "power", True),
    "battery_level": Kind("MWh", "energy", True),
    "charge": Kind("MW", "power", True),
    "discharge": Kind("MW", "power", True),
    "level": Kind("hm³", "volume", True),
    "block_spill": Kind("hm³", "volume", True),
    "canal_flow": Kind("m³/s", "volume/stage", True),
    "evaporation": Kind("hm³", "volume", False),
    "withdrawal": Kind("m³/s", "volume/stage", False),
    "in_transit": Kind("hm³", "volume", False),
    "stored_energy": Kind("MWh", "energy", False),
    "energy_inflow": Kind("MW", "power", False),
    "losses": Kind("MW", "power", True),
    "congestion": Kind("money/MWh", "money/energy", True, sides=2),
    "market_prices": Kind("money/MWh", "money/energy", True),
    "running": Kind("on or off", "on or off", True),
    "starts": Kind("starts", "starts", False),
    "consumption": Kind("MW", "power", True),
    "variable": Kind("its own unit", "its own unit", True),
    "stock": Kind("its own unit", "its own unit", False),
    "stock_use": Kind("its own unit", "its own unit", False),
    "stock_values": Kind("money/unit", "money/unit", False),
    "reserve": Kind("MW", "power", True),
    "reserve_prices": Kind("money/MWh", "money/energy", True),
}

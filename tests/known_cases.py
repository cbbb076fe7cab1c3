"""The small cases in tests/data/cases, and their optima from separately written extensive forms."""

import tomllib
from pathlib import Path

FOLDER = Path(__file__).parent / "data" / "cases"
OPTIMA = {"tutorial": 463.5, "producer": -131.5, "valley": 23_456_304.598, "head": -4_035_573.907}
VALLEY_BY_STAGE = 23_453_525.833
VALLEY_WITHOUT_RISK = 16_765_742.414


def case_file(name):
    return FOLDER / f"{name}.toml"


def case_dict(name):
    return tomllib.loads(case_file(name).read_text(encoding="utf-8"))

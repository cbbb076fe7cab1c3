"""Which part of a training was SDDP.jl's and which was ours, in words."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from pyhydro.policy.labels import count


@dataclass
class Shares:
    its_paths: int = 0
    own_paths: int = 0
    stand_ins: Counter[str] = field(default_factory=Counter)
    """The cuts that we made in its place, by the reason."""

    def describe(
        self, solver: str, its_cuts: int, all_cuts: int, has_feasibility_cuts: bool
    ) -> str:
        its = [f"followed {count(self.its_paths, 'path')}"] if self.its_paths else []
        its.append(f"made {count(its_cuts, 'cut')}")
        ours = [f"followed {count(self.own_paths, 'path')}"] if self.own_paths else []
        ours += [f"made {count(x, 'cut')} where {why}" for why, x in self.stand_ins.items() if x]
        if has_feasibility_cuts:
            ours.append("made the feasibility cuts")
        if rest := all_cuts - its_cuts - self.stand_ins.total():
            ours.append(f"finished the water-value tables with {count(rest, 'cut')}")
        ours.append("worked out the bound and the results from the cuts")
        return f"SDDP.jl on {solver} {_listed(its)}. pyhydro {_listed(ours)}."


def _listed(parts: Sequence[str]) -> str:
    if len(parts) <= 2:
        return " and ".join(parts)
    return f"{', '.join(parts[:-1])}, and {parts[-1]}"

"""Whether a variant of a case can be valued on that case's paths."""

import warnings

from pyhydro.case import Case
from pyhydro.errors import InputError, PyhydroWarning
from pyhydro.policy_file.differences import differences
from pyhydro.program.program import Program


def check_comparable(first: Case | Program, variant: Case | Program) -> None:
    if variant is first or not isinstance(first, Case) or not isinstance(variant, Case):
        return
    for key in ("start", "step", "stages", "repeat", "discount"):
        own, wanted = (getattr(x.horizon.extended(), key) for x in (variant, first))
        if own != wanted:
            raise InputError(
                f"its horizon has {key} = {own}, and the first case's {wanted}, so their costs "
                "cannot be compared path by path. Give them one horizon."
            )
    if first.currency and variant.currency and first.currency != variant.currency:
        raise InputError(
            f"its money is {variant.currency}, and the first case's {first.currency}. Use one."
        )
    if lacking := [name for name in variant.system.series if name not in first.lattice.series]:
        raise InputError(
            f'it has the uncertain series "{lacking[0]}", which the first case\'s paths lack. Put '
            "this case first."
        )
    changes = [x for x in differences(first, variant) if x.is_under("uncertainty")]
    if changes:
        warnings.warn(
            f"{variant.source or 'a variant'}: {changes[0]}. Whatever is uncertain in it still "
            "takes the first case's inflows and prices, so the difference shows what its policy "
            "is worth there, and not what another forecast or forward curve would bring.",
            PyhydroWarning,
            stacklevel=2,
        )

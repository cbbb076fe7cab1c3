"""What the simplex asks of the inverse of its basis. Each step has a dense and a sparse form."""

from typing import Any

from numba import types

from pyhydro.jit import Function, either
from pyhydro.solvers.simplex import dense, sparse


def _either(dense_step: Function, sparse_step: Function) -> Function:
    def is_dense(tableau: Any) -> bool:
        return isinstance(tableau.types[tableau.fields.index("inverse")], types.Array)

    return either(dense_step, sparse_step, is_dense)


rows_in_use = _either(dense.rows_in_use, sparse.rows_in_use)
"""The stage's rows and the first few slots. Later slots are empty, and their slacks basic."""
use_rows = _either(dense.use_rows, sparse.use_rows)
"""Sets that number. The dense form always uses them all."""
refactor = _either(dense.refactor, sparse.refactor)
"""Inverts the basis afresh. A column that depends on the others gives way to a slack.

Returns whether none had to."""
is_worn = _either(dense.is_worn, sparse.is_worn)
"""Whether it is time to."""
load_pivot_column = _either(dense.load_pivot_column, sparse.load_pivot_column)
"""Works out inverse × a column. `pivot_column` has at least its entry at the position."""
move_along_column = _either(dense.move_along_column, sparse.move_along_column)
"""Takes a multiple of the loaded pivot column from the basic values."""
load_pivot_row = _either(dense.load_pivot_row, sparse.load_pivot_row)
"""pivot_row[j] is how much a position's violation falls when column j rises by one."""
row_size = _either(dense.row_size, sparse.row_size)
row_column = _either(dense.row_column, sparse.row_column)
"""With `row_size`, the columns at which `pivot_row` may be read. It is zero at all others."""
choose_leaving = _either(dense.choose_leaving, sparse.choose_leaving)
"""The position of the steepest dual edge, or −1 where all basic values are within bounds."""
review = _either(dense.review, sparse.review)
"""Is due before that, once basic values or bounds have changed by other steps than these."""
exchange = _either(dense.exchange, sparse.exchange)
"""Puts the loaded pivot column into the basis, at the position of the loaded row."""
clear_shift = _either(dense.clear_shift, sparse.clear_shift)
add_to_shift = _either(dense.add_to_shift, sparse.add_to_shift)
"""After `clear_shift`, builds up a change in the right-hand side. `apply_shift` must follow."""
apply_shift = _either(dense.apply_shift, sparse.apply_shift)
"""Moves the basic values to absorb the pending change in the right-hand side."""
add_row_mix = _either(dense.add_row_mix, sparse.add_row_mix)
"""target += weights × inverse."""
clear_row = _either(dense.clear_row, sparse.clear_row)
"""Takes out a slot's row, whose slack is basic at the position, before it is overwritten."""
fill_row = _either(dense.fill_row, sparse.fill_row)
"""Puts in the row that has been written."""

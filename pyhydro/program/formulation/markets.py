"""Markets, the price of each of their blocks, and the contracts that are settled against them."""

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.builder import Amount, Uncertain
from pyhydro.program.formulation.draft import Draft
from pyhydro.program.program import CostLine, Label, negative_part
from pyhydro.system.components import Contract, Market


def add_market(draft: Draft, market: Market, balance: Ints) -> None:
    # One price serves both ways, so one column does: a sale is a negative purchase.
    purchase = draft.builder.columns(
        Label(market.label, "net purchase", "max_sell", "max_buy", measure="power"),
        draft.blocks,
        lower=draft.by_block(market.max_sell) * -1.0,
        upper=draft.by_block(market.max_buy),
    )
    _charge(draft, ("purchases", market.name), purchase, market)
    draft.builder.add(balance, purchase, 1.0)
    draft.report("purchases", "market", market.name, purchase)
    entries = draft.entries("market_prices", "market", market.name)
    for part in block_prices(draft, market):
        draft.builder.read_amount("market_prices", entries, part)


def add_contract(draft: Draft, contract: Contract) -> None:
    """It binds no plant. It is in the LP so that aversion to risk sees it."""
    volume, label = draft.by_block(contract.volume), Label(contract.label, "volume")
    sold = draft.builder.columns(label, draft.blocks, volume, volume)
    line = "contract", contract.name
    draft.builder.charge(line, sold, draft.by_block(contract.price) * -draft.block_hours)
    _charge(draft, line, sold, next(x for x in draft.system.markets if x.name == contract.market))


def block_prices(draft: Draft, market: Market) -> list[Amount]:
    """The parts of: price + |price| × (shape − 1) + offset. So a peak is dearest below zero too."""
    has_shape = market.price_shape is not None or market.price_offset is not None
    price, parts = (draft.unshaped if has_shape else draft.by_block)(market.price), []
    if market.price_offset is not None:
        mean = np.asarray(draft.by_stage(market.price_offset))
        parts.append(np.asarray(draft.by_block(market.price_offset)) - mean)
    if market.price_shape is None:
        return [price, *parts]
    shape = shape_of(draft, market)
    if draft.horizon._is_legacy and draft.span(market.price)[0] < 0:
        return [price * shape, *parts]
    return [price * shape, _below_zero(price) * (2 * (shape - 1)), *parts]


def shape_of(draft: Draft, market: Market) -> Floats:
    """With a mean of 1 in each stage."""
    mean = np.asarray(draft.by_stage(market.price_shape))
    return np.asarray(draft.by_block(market.price_shape)) / mean


def _below_zero(price: Amount) -> Amount:
    if not isinstance(price, Uncertain):
        return np.maximum(-price, 0.0)
    return Uncertain(negative_part(price.series), price.factor, np.maximum(-price.offset, 0.0))


def _charge(draft: Draft, line: CostLine, columns: Ints, market: Market) -> None:
    for part in block_prices(draft, market):
        draft.builder.charge(line, columns, part * draft.block_hours)

"""Amounts as people read them, in messages, terminals and reports."""

import math


def format_amount(amount: float, digits: int = 6) -> str:
    """With thousands marked, every whole digit, and decimals up to `digits` significant ones: 1,930,840 or 12.5."""
    if math.isinf(amount):
        return "infinite"
    return f"{amount:,.0f}" if 10 ** (digits - 1) <= abs(amount) < 1e15 else f"{amount:,.{digits}g}"


def format_estimate(amount: float) -> str:
    """Three significant digits, since more would claim a precision that an estimate lacks: 1,930,000."""
    return format_amount(float(f"{amount:.3g}"), 3)

"""Sums of money as a reader wants them, with their currency."""

from monitor.support.text import format_amount

_SIGNS = {"EUR": "€", "GBP": "£", "USD": "$", "$": "$", "€": "€", "£": "£", "¥": "¥"}


def money(amount: float | None, currency: str | None = None) -> str:
    """Whole units, or cents for small amounts."""
    if amount is None:
        return "\u2013"
    return with_currency(format_amount(abs(amount)), amount, currency)


def with_currency(digits: str, amount: float, currency: str | None) -> str:
    """`digits` are those of the amount without its sign."""
    sign = "\u2212" if amount < 0 else ""
    return sign + (_SIGNS.get(currency or "") or (f"{currency}\u00a0" if currency else "")) + digits

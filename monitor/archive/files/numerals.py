"""Numbers as people write them: decimal commas, thousands marks and currency signs."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

EMPTY = frozenset({"", "-", "--", "\u2013", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "\\n"})
_SIGNS = {"€": "EUR", "£": "GBP", "US$": "USD", "₹": "INR", "₩": "KRW", "₺": "TRY", "₽": "RUB", "ZŁ": "PLN"}
_MARK = r"[A-Z]{0,2}[$€£¥₹₩₺₽₪₫฿₱]|[A-Z]{3}|[kK]r\.?|Fr\.|zł|Kč|Ft"
_MONEY = re.compile(rf"(-?)(?:({_MARK}) ?)?(.*?\d.*?)(?: ?({_MARK}))?")
_FORMS = {
    "point": re.compile(r"[-+]?(\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3}|(?=\.\d))(\.\d*)?([eE][-+]?\d{1,3})?", re.ASCII),
    "comma": re.compile(r"[-+]?(\d+|[1-9]\d{0,2}(\.\d{3})+|(?=,\d))(,\d*)?([eE][-+]?\d{1,3})?", re.ASCII),
}


def currency_code(mark: str) -> str:
    """The ISO code for a sign that has only one; otherwise the mark itself."""
    return _SIGNS.get(mark.upper(), mark)


@lru_cache(maxsize=1 << 16)
def read_number(text: str) -> tuple[dict[str, float], str | None]:
    """The text's value with a decimal point and with a decimal comma, where it has one, and its currency."""
    text = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-")
    money = _MONEY.fullmatch(text) if len(text) < 60 else None
    if not money:
        return {}, None
    digits = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(\D|$))", "", money[3]).removesuffix(",-").removesuffix(".-")
    if negative := re.fullmatch(r"\((.*)\)|(.+)-", digits):
        digits = "-" + (negative[1] or negative[2])
    digits = money[1] + digits
    values = {}
    if _FORMS["point"].fullmatch(digits) and not re.search(",.*[eE]", digits):
        values["point"] = float(digits.replace(",", ""))
    if _FORMS["comma"].fullmatch(digits) and not re.search(r"\..*[eE]", digits):
        values["comma"] = float(digits.replace(".", "").replace(",", "."))
    mark = money[2] or money[4]
    return values, currency_code(mark) if mark else None


def settled_by_habit(values: Iterable[str], separator: str | None) -> bool:
    """Whether a column whose only marks are like 1,200 or 1.200 can be taken to use the decimal point.

    A file separated by commas does not use a decimal comma, but "1.200" beside "950" may still be a thousand.
    A workbook or a Parquet file (no separator) writes its own numbers with a point.
    """
    texts = [text for text in values if read_number(text)[0]]
    if separator is None:
        return not any("," in text for text in texts)
    dotted = sum("." in text for text in texts)
    return separator == "," and dotted in (0, len(texts))

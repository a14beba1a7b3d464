"""What a column's heading says of its role, in English or a few other languages."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple


class _Heading(NamedTuple):
    stem: str  # without case, accents, spaces, punctuation or what is in brackets
    words: str  # all of them, between spaces

    def has(self, pattern: str) -> bool:
        return re.search(f" (?:{pattern}) ", self.words) is not None


_SIGNS = str.maketrans({"€": " eur ", "$": " usd ", "£": " gbp ", "#": " no ", "%": " percent "})
_BRACKETS = r"\(.*\)|\[.*\]"


@lru_cache(maxsize=4096)
def _parsed(text: str) -> _Heading:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).translate(_SIGNS)
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    stem, words = (
        re.findall(r"[^\W_]+", each.casefold()) for each in (re.sub(_BRACKETS, "", text), text)
    )
    return _Heading("".join(stem), f" {' '.join(words)} ")


_WHO = (
    "(?:customer|cust|client|account|acct|shipto|deliverto|store|shop|outlet|site|location|stop|node"
    "|consignee|debtor|kunden?|klant(?:en)?|debiteur|debitor|cliente)"
)
_NUMBER = "(?:id|no|nr|n|num|number|code|key|ref|reference|nummer|numero|codigo|codice)"
_NAME = "(?:name|naam|nom|nombre|nome)"
_ORDER = (
    "(?:(?:sales)?order|invoice|document|doc|delivery(?:note)?|shipment|auftrags?|bestell|commande)"
)
_HOW_MANY = (
    r"quantity|quantities|qty|qte|demand|\w*menge|anzahl|aantal|hoeveelheid|quantite|cantidad"
    r"|quantita"
)
_MEASURES = (
    "kgs?|kilos?|kilograms?|t|tonnes?|tons?|lbs?|pounds|l|lit(?:re|er)s?|gallons?|m3|cbm|ldm|cases|pallets?"
    "|pieces|pcs|boxes|crates|cartons|colli|parcels|packages|bags|kegs|units|stuck|paletten"
)
_BULK = r"weight|wt|volume|vol|load|\w*gewicht|poids|peso"
_PRICE = (
    r"price|cost|value|eur|euros?|usd|gbp|chf|pln|sek|dkk|nok|cad|aud|inr|vat|tax|\w*preis|prijs"
    r"|prix"
)
_TRADE = "sales?|revenue|invoiced?|net|gross|total|line|paid|due|discount"
_NOT_THE_ORDER = (
    r"return\w*|cancel\w*|back\w*|stock|open|per|max\w*|min\w*|capacity|date|time|id|code|unit"
)
_SPREAD = "std|stdev|stddev|stdv|sd|deviation|sigma|spread|variance|cv|standardabweichung"
_PICKUP = r"pick ?ups?|collect\w*"
_DATE = r"\w*date|\w*datum|fecha|data|timestamp|datetime|on|at"
_INVOICE = r"invoice\w*|rechnungs\w*|factuur\w*"
YES = "y|yes|true|x|1|j|ja"  # in a column that flags rows
_AMOUNT = 6  # the rank of a heading that may well mean money

Rank = Callable[[_Heading], int | None]


def _stems(*patterns: str) -> Rank:
    """The first pattern that is the whole stem gives the rank."""
    return lambda heading: next(
        (rank for rank, each in enumerate(patterns) if re.fullmatch(each, heading.stem)), None
    )


def _quantity(heading: _Heading) -> int | None:
    if heading.has(f"{_PRICE}|{_SPREAD}"):
        return None
    if (plain := _stems("quantity", "qty", "demand")(heading)) is not None:
        return plain
    if heading.has(_NOT_THE_ORDER) and heading.stem not in ("units", "amount"):
        return None
    if heading.has(_HOW_MANY):
        return 3
    if heading.has(f"{_MEASURES}|{_BULK}"):
        return 4 if heading.stem == "units" else 5
    return _AMOUNT if heading.has("amount") and not heading.has(_TRADE) else None


def _demand(heading: _Heading) -> int | None:
    if heading.stem in ("demand", "meandemand"):
        return -2 + (heading.stem != "demand")
    if heading.has(f"{_PICKUP}|annual|yearly|monthly|weekly|limit"):
        return None
    is_mean = re.fullmatch(
        "(?:mean|avg|average|expected)(?:order|delivery|drop)?(?:size)?", heading.stem
    )
    return 3 if is_mean else _quantity(heading)


def _date(heading: _Heading) -> int | None:
    """The day on which the goods travel matters, and not the day of the paperwork."""
    if heading.has(r"birth\w*|payment|paid|expiry|modified|updated|print\w*"):
        return None
    if heading.has(r"deliv\w*|liefer\w*|\w*lever\w*|bezorg\w*|livraison|entrega|consegna"):
        return 2 if heading.has(r"request\w*|promis\w*|planned|expected|due") else 0
    if heading.has(r"ship\w*|dispatch\w*|despatch\w*|route|service|visit|versand\w*"):
        return 1
    if heading.has(r"request\w*|required|promis\w*|planned|scheduled"):
        return 2
    if heading.stem in ("date", "datum", "fecha", "data"):
        return 3
    if heading.has(_DATE):
        return 4 if heading.has(r"order\w*") else 5 if heading.has(_INVOICE) else 6
    return 7 if heading.stem in ("day", "dag", "tag", "jour") else None


def _degrees(names: str) -> Rank:
    return lambda heading: (
        0
        if re.fullmatch(names, heading.stem)
        else 1
        if heading.has(names.removesuffix("|long"))
        else None
    )


# A lower rank is a better claim to the role.
ROLES: dict[str, Rank] = {
    "id": _stems(f"{_WHO}{_NUMBER}|{_NUMBER}(?:de)?{_WHO}", "id", _NUMBER),
    "name": _stems(
        "customername",
        "name",
        "customer",
        "client",
        f"{_WHO}{_NAME}|{_NAME}(?:du|de)?{_WHO}?",
        f"{_WHO}|company(?:name)?|firma",
    ),
    "x": _stems("x", "xcoord", "easting", "(?:coord|pos)(?:inate|ition)?x|x(?:coordinate|pos)"),
    "y": _stems("y", "ycoord", "northing", "(?:coord|pos)(?:inate|ition)?y|y(?:coordinate|pos)"),
    "latitude": _degrees("latitude|lat|breitengrad|breite|breedtegraad|latitud|latitudine"),
    "longitude": _degrees(
        "longitude|lon|lng|laengengrad|langengrad|lange|lengtegraad|longitud|longitudine|long"
    ),
    "type": _stems("type", "kind", "role", "(?:stop|location|node|site)type|typ"),
    "address": _stems(
        "(?:delivery|shipto|shipping|street)?add?ress?e?(?:line)?1?",
        "street|strasse|straat|direccion",
    ),
    "demand": _demand,
    "pickup": lambda heading: _quantity(heading) if heading.has(_PICKUP) else None,
    "spread": lambda heading: (
        0 if heading.has(_SPREAD) and not heading.has(f"time|{_PRICE}") else None
    ),
    "presence": _stems(
        "presence(?:percent)?", "(?:order|call|visit|presence)?(?:probability|chance)(?:percent)?"
    ),
    "customer": _stems(
        f"{_WHO}{_NUMBER}|{_NUMBER}(?:de)?{_WHO}",
        f"{_WHO}{_NAME}?|{_NAME}(?:du|de)?{_WHO}?|company(?:name)?",
        "id",
    ),
    "date": _date,
    "quantity": _quantity,
    "status": lambda heading: (
        0 if heading.has(r"\w*status|state|statut|estado|cancell?ed|void(?:ed)?|storn\w*") else None
    ),
    "order": _stems(f"{_ORDER}{_NUMBER}?"),
    "from": _stems(f"(?:from|origin|source|start|von|van)(?:{_WHO})?(?:{_NUMBER}|{_NAME})?"),
    "to": _stems(f"(?:to|destination|dest|target|end|nach|naar)(?:{_WHO})?(?:{_NUMBER}|{_NAME})?"),
    "distance": lambda heading: (
        0
        if heading.has("distance|dist|km|miles|met(?:re|er)s|length|entfernung|distanz|afstand")
        else 1
        if heading.has(r"duration|time|min\w*|sec\w*|cost")
        else None
    ),
}


def rank(role: str, heading: Any) -> int | None:
    """How well a heading names a role, from 0 or less for the best; None if it does not."""
    return ROLES[role](_parsed(heading)) if isinstance(heading, str) and heading else None


def same_heading(one: Any, other: Any) -> bool:
    return _parsed(str(one)).words == _parsed(str(other)).words != "  "


def has_word(heading: Any, pattern: str) -> bool:
    return _parsed(str(heading)).has(pattern)


def is_word(cell: Any, pattern: str) -> bool:
    return re.fullmatch(pattern, _parsed(str(cell)).words.strip()) is not None


def is_about_delivery(heading: Any) -> bool:
    """Of a date: whether it is that on which the goods travel."""
    return rank("date", heading) in (0, 1, 2)


def may_be_money(heading: Any) -> bool:
    return rank("quantity", heading) == _AMOUNT


def measure_in(heading: Any) -> str:
    """What a heading counts quantities in, if it says."""
    found = re.search(f" ({_MEASURES}) ", _parsed(str(heading)).words)
    return found[1] if found else ""


def length_in(heading: Any) -> str:
    found = re.search(
        " (km|m|miles|mi|metres|meters|minutes|min|seconds|s|hours) ", _parsed(str(heading)).words
    )
    return found[1] if found else ""

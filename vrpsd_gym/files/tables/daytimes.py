"""Times of day and opening hours, as people type them and as spreadsheets store them."""

import datetime as dt
import math
import re
from collections.abc import Iterable
from typing import Any

from vrpsd_gym.errors import InputError
from vrpsd_gym.files.tables.grids import as_text

DAY, NOON = 1440, 720  # minutes
FORMS = ("h.mm", "h", "min")  # of a bare figure: 8.30 or 830, 8.5, and 510
_FIGURE = re.compile(r"\d*[.,]?\d+")
_TYPED = re.compile(
    r"(\d\d?)(?:[:.,hu]([0-5]\d)(?::([0-5]\d)(?:\.\d+)?)?)? ?(?:([ap])\.? ?m?\.?|h|hrs?|u|uh?u?r)?"
)
_WORDS = {"noon": "12:00", "12 noon": "12:00", "midday": "12:00", "midnight": "0:00"}
_DATE = re.compile(r"^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ t](?=\d\d?:)")
_ALWAYS = re.compile(r"|[-–—]+|n/?a|none|null|any ?(?:time)?|always|all day|24 ?(?:/7|h|hrs|hours)")
_UNTIL = r"(?:before|by|until|till|up to|bis|voor|avant|<=?) ?"
_FROM = r"(?:after|from|between|ab|von|vanaf|van|>=?) ?"
_DASH = re.compile(r" ?(?:[-–—−]|\b(?:to|until|till|bis|tot|à)\b) ?")
_FURTHER = re.compile(r" ?(?:[;/&+|]|, |(?<=[:.]\d\d),|\b(?:and|und|en|et)\b) ?")
Span = tuple[str, str]  # the two times as text, of which either may be empty


def text_of(cell: Any) -> str:
    """A date alone stays as it is, and is no time: a spreadsheet makes one of 8-12."""
    if isinstance(cell, dt.datetime) and (cell.year <= 1904 or cell.time() != dt.time()):
        cell = cell.time()
    if isinstance(cell, dt.time):
        cell = dt.timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    if isinstance(cell, dt.timedelta):
        return "{:02}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    text = str(cell.date()) if isinstance(cell, dt.datetime) else as_text(cell).lower()
    return "" if _ALWAYS.fullmatch(text) else _WORDS.get(text, _DATE.sub("", text))


def spans_in(cell: Any) -> list[Span] | None:
    """Those of a cell such as "8-12, 14-18" or "before 10"; None if it has another shape."""
    text, spans = text_of(cell), list[Span]()
    if text.startswith("between"):
        text = text.replace(" and ", "-", 1)
    for part in _FURTHER.split(text) if text else ():
        if until := re.match(_UNTIL, part):
            ends = ["", part[until.end() :]]
        else:
            ends = _DASH.split(re.sub(f"^{_FROM}", "", part))
            ends += [""] * (len(ends) == 1 and ends[0] != part)
        if len(ends) != 2 or not all(is_time(end) for end in ends if end):
            return None
        spans.append((text_of(ends[0]), text_of(ends[1]) or ends[1]))
    return spans


def is_figure(cell: Any) -> bool:
    return _FIGURE.fullmatch(text_of(cell)) is not None


def is_time(cell: Any) -> bool:
    """Whether it has the shape of one."""
    return is_figure(cell) or _TYPED.fullmatch(text_of(cell) or str(cell)) is not None


def minutes_of(text: str, form: str) -> float:
    """After midnight, or NaN. A bare figure is in this ``form``, or below 1 a share of the day."""
    if _FIGURE.fullmatch(text):
        minutes = _of_figure(text.replace(",", "."), form)
    elif typed := _TYPED.fullmatch(text):
        hour, half = int(typed[1]), typed[4]
        if half and hour <= 12:
            hour = hour % 12 + 12 * (half == "p")
        minutes = 60 * hour + int(typed[2] or 0) + round(int(typed[3] or 0) / 60)
    else:
        return math.nan
    return minutes if minutes <= DAY else math.nan


def _of_figure(text: str, form: str) -> float:
    number = float(text)
    if 0 < number < 1:  # With few digits, it may have been rounded or mean something else.
        minutes, step = number * DAY, 1 if len(text) > 5 else 5
        return round(minutes) if abs(math.remainder(minutes, step)) < 0.1 else math.nan
    if form != "h.mm":
        return round(number * (60 if form == "h" else 1), 2)
    hour, minute = divmod(number if text.isdecimal() and len(text) > 2 else 100 * number, 100)
    return 60 * hour + round(minute) if round(minute) < 60 else math.nan


def forms_of(texts: Iterable[str]) -> list[str]:
    """Those in which all the bare figures may be, if they give different times.

    People keep round hours. So 8.30 is no 8.3 hours, and 800 no 800 minutes.
    """
    figures = [text for text in texts if is_figure(text) and not 0 < _number(text) < 1]
    is_padded = any(re.fullmatch(r"0\d{3}", text) for text in figures)
    forms = FORMS if max(map(_number, figures), default=0) > 24 and not is_padded else FORMS[:2]
    readings = {form: tuple(minutes_of(text, form) for text in figures) for form in forms}
    possible = [form for form in forms if not any(map(math.isnan, readings[form]))]
    steps = {"h.mm": 5, "h": 5, "min": 15}
    likely = [form for form in possible if not any(each % steps[form] for each in readings[form])]
    distinct = {readings[form]: form for form in reversed(likely or possible)}
    return [form for form in FORMS if form in distinct.values()] or [FORMS[0]]


def _number(figure: str) -> float:
    return float(figure.replace(",", "."))


def hours_of(span: Span, form: str) -> tuple[float, float]:
    """When it opens and closes; NaN if that is not certain. Overnight it closes before it opens."""
    first, last = span
    opens = minutes_of(first, form) if first else 0
    closes = minutes_of(last, form) if last else math.inf
    if closes == 0 or (last == "1" and 0 < opens < DAY and first.startswith(("0.", "0,"))):
        closes = DAY
    if "p" in last and first and not re.search("^0|[ap]", first) and opens + NOON < closes:
        opens += NOON  # 2-5pm
    if closes < opens <= NOON and not re.search("^0|[ap]", last):
        closes += NOON  # 9-5
    is_overnight = closes <= NOON < opens
    return (opens, closes) if opens <= closes or is_overnight else (math.nan, math.nan)


def time_given(value: Any, name: str) -> float:
    """From an option."""
    text = text_of(value)
    forms = forms_of([text])
    if len(forms) > 1 or math.isnan(minutes := minutes_of(text, forms[0])):
        raise InputError(f"{name} is {value!r}; give a time of day, as in 07:30.")
    return minutes % DAY

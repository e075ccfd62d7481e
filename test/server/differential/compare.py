"""Whether two results are the same. Every value is compared as the text that the server printed.

There are two exceptions, for outputs that the query marks. One of several equal values may be
spelled in any way that the input spells it, and a spread of floats may differ in its last digits.
"""

import math
import re
from collections import Counter
from decimal import Decimal
from itertools import zip_longest

FIELD = re.compile(r'[(,]("(?:[^"]|"")*"|[^,)]*)')
ELEMENT = re.compile(r'[^{},"]+')
DAYS = {"year": 360, "mon": 30, "day": 1}


def unpack(record):
    def value(field):
        return re.sub(r'(["\\])\1', r"\1", field[1:-1]) if field[:1] == '"' else field or None

    return tuple(map(value, FIELD.findall(record)))


def plain_number(text):
    return (text.rstrip("0").rstrip(".") if "." in text else text) if "e" not in text else text


def plain_float(text):
    return "0" if text == "-0" else text


def plain_interval(text):
    if text in ("NULL", "infinity", "-infinity"):
        return text
    days = sum(int(n) * DAYS[unit] for n, unit in re.findall(r"(-?\d+) (year|mon|day)", text))
    microseconds = days * 86400 * 10**6
    if clock := re.search(r"(-?)(\d+):(\d+):([\d.]+)", text):
        size = (int(clock[2]) * 60 + int(clock[3])) * 60 * 10**6 + int(Decimal(clock[4]) * 10**6)
        microseconds += -size if clock[1] else size
    return str(microseconds)


# For the types whose equal values can print differently: one spelling of each value.
PLAIN = {
    "float4": plain_float,
    "float8": plain_float,
    "float8s": plain_float,
    "numeric": plain_number,
    "interval": plain_interval,
    "bpchar": str.rstrip,
}


def elements(text):
    return ELEMENT.findall(text or "")


def essence(outputs, row):
    def of(output, text):
        if text is None or output.rounded:
            return "null" if text is None else ""
        if output.one_of and output.type in PLAIN:
            text = ELEMENT.sub(lambda match: PLAIN[output.type](match[0]), text.replace('"', ""))
        return f"={text}"

    return [of(output, text) for output, text in zip(outputs, row, strict=True)]


def is_close(ours, core):
    return math.isclose(float(ours), float(core), rel_tol=1e-9, abs_tol=1e-6)


def difference(outputs, ours, core, spellings):
    """Describes how the rows differ, if they do. spellings(x) gives every text of x in the input."""
    if Counter(ours) == Counter(core):
        return None
    if len(ours) != len(core):
        return f"{len(ours)} rows, and core has {len(core)}"
    ours, core = (sorted(rows, key=lambda row: essence(outputs, row)) for rows in (ours, core))
    for our_row, core_row in zip(ours, core, strict=True):
        if essence(outputs, our_row) != essence(outputs, core_row) or not all(
            a == b or (is_close(a, b) if output.rounded else is_respelled(output, a, b, spellings))
            for output, a, b in zip(outputs, our_row, core_row, strict=True)
        ):
            return f"a row is {str(our_row)[:1000]}, and core has {str(core_row)[:1000]}"
    return None


def is_respelled(output, ours, core, spellings):
    changed = {a for a, b in zip_longest(elements(ours), elements(core)) if a and a != b}
    return changed <= {part for text in spellings(output.one_of) for part in elements(text)}

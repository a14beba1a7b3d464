"""One set of orders, written in random layouts, gives one instance or a refusal."""

import csv
import datetime as dt
import random
import warnings

import numpy as np
import openpyxl

from vrpsd_gym import InputError, import_tables

NAMES = ["Ash", "Total Wines", "Café 7", "Oak, Elm & Co"]
DAYS = [dt.date(2026, 3, 10) + dt.timedelta(day) for day in (0, 1, 2, 6, 7)]
_RNG = random.Random(0)
ORDERS = [  # the customer, the day, and each line's count and kilograms per item
    (
        name,
        day,
        [(_RNG.randint(1, 9), _RNG.choice([2, 25, 150])) for _ in range(_RNG.randint(1, 3))],
    )
    for day in DAYS
    for name in NAMES
    if _RNG.random() < 0.8 or name == "Ash"
]
HEADINGS = {
    "customer": ["Customer", "Client", "Ship-To Name", "Kunde", "Account Name", "Recipient"],
    "date": ["Delivery Date", "Date", "Lieferdatum", "Ship Date", "Day", "Tour", "Order Date"],
    "kg": ["Kg", "Weight (kg)", "Net weight", "Quantity", "Gewicht", "Size", "Amount"],
}
DATES = ["{:%Y-%m-%d}", "{:%d/%m/%Y}", "{:%m/%d/%Y}", "{:%d %b %Y}", "{:%Y-%m-%d} 08:30:00 +0100"]
DISTRACTIONS = {
    "Shipping Zip": lambda rng, day: rng.randint(45000, 47000),
    "Delivery No": lambda rng, day: rng.randint(40000, 47000),
    "Line Total": lambda rng, day: rng.randint(5, 900),
    "Amount (EUR)": lambda rng, day: rng.randint(5, 900),
    "Unit price": lambda rng, day: rng.randint(1, 30),
    "Pallets": lambda rng, day: rng.randint(1, 4),
    "Payment date": lambda rng, day: day + dt.timedelta(30),
    "Created at": lambda rng, day: day - dt.timedelta(rng.randint(1, 3)),
    "Delivery day": lambda rng, day: f"{day:%A}",
    "Bill to": lambda rng, day: NAMES[0],
    "id": lambda rng, day: rng.randint(1, 4),
    "State": lambda rng, day: rng.choice(["OH", "KY"]),
    "Driver": lambda rng, day: rng.choice(["early", "late"]),
}


def goods(rng):
    """From a line's count and kilograms per item, its cells by heading."""
    heading = rng.choice(HEADINGS["kg"])
    return rng.choice(
        [
            *[lambda count, each: {heading: count * each}] * 4,
            lambda count, each: {heading: f"{count * each} kg"},
            lambda count, each: {"Weight (t)": count * each / 1000},
            lambda count, each: {"Qty": count, "Unit weight (kg)": each},
            lambda count, each: {
                "Qty": count * each / (1000 if count % 2 else 1),
                "UoM": "t" if count % 2 else "kg",
            },
        ]
    )


def long_layout(rng):
    who, when, form = (
        rng.choice(HEADINGS["customer"]),
        rng.choice(HEADINGS["date"]),
        rng.choice(DATES),
    )
    cells_of, extras = goods(rng), rng.sample(sorted(DISTRACTIONS), rng.randint(0, 3))
    optional = {name for name in ("Order No", "Product", "Status") if rng.random() < 0.5}
    first_only = rng.choice([[], [], [who], [who, when], [who, when, "Order No", "Status"]])
    subtotal, rows = rng.choice([None, None, None, "", "Subtotal", "Razem"]), []
    cancelled = [(NAMES[0], DAYS[0], [(3, 25), (4, 2)])] * ("Status" in optional)
    for number, (name, day, lines) in enumerate(cancelled + ORDERS):
        status = "Cancelled" if number < len(cancelled) else "Delivered"
        for at, line in enumerate(lines):
            known = {"Order No": f"S{number}", "Product": f"Item {at}", "Status": status}
            row = {who: name, when: form.format(day)} | cells_of(*line)
            row |= {heading: known[heading] for heading in sorted(optional)}
            row |= {heading: DISTRACTIONS[heading](rng, day) for heading in extras}
            rows.append(row | {key: "" for key in first_only if at and key in row})
        if subtotal is not None and "Qty" not in rows[-1]:
            label = "Product" if "Product" in optional else who
            rows.append({label: subtotal} | cells_of(sum(c * each for c, each in lines), 1))
    header = rng.sample(list(rows[0]), len(rows[0]))
    return [header, *([row.get(heading, "") for heading in header] for row in rows)]


def wide_layout(rng):
    form, blank = rng.choice(DATES[:4]), rng.choice(["", 0, "-"])
    rows = [
        [rng.choice(HEADINGS["customer"]), *map(form.format, DAYS), rng.choice(["Total", "Razem"])]
    ]
    for name, own in zip(NAMES, totals().T.tolist(), strict=True):
        rows.append([name, *(each or blank for each in own), sum(own)])
    return rows + [["Total", *totals().sum(axis=1).tolist()]] * rng.randint(0, 1)


def totals():
    table = np.zeros((len(DAYS), len(NAMES)), int)
    for name, day, lines in ORDERS:
        table[DAYS.index(day), NAMES.index(name)] = sum(count * each for count, each in lines)
    return table


def save(rows, path, rng):
    rows = [["Orders, March"], []] * rng.randint(0, 1) + rows
    if rng.random() < 0.15:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
        return
    with path.open("w", newline="", encoding=rng.choice(["utf-8", "utf-16", "cp1252"])) as file:
        csv.writer(file, delimiter=rng.choice(",;\t")).writerows(rows)


def test_every_layout_gives_the_same_instance_or_a_refusal(tmp_path):
    places = [
        ["name", "x", "y"],
        ["Depot", 0, 0],
        *([n, k + 1, k % 2] for k, n in enumerate(NAMES)),
    ]
    save(places, customers := tmp_path / "c.csv", random.Random(0))
    wrong, imported = [], 0
    for seed in range(400):
        rng = random.Random(seed)
        save((wide_layout if seed % 8 == 0 else long_layout)(rng), path := tmp_path / "o", rng)
        try:
            with warnings.catch_warnings(action="ignore"):
                found = import_tables(customers, path, capacity="5000kg")
        except InputError:
            continue
        imported, scale = imported + 1, 1000 if found.instance.legend.measure == "t" else 1
        is_same = found.days.dates == tuple(DAYS) and np.allclose(
            scale * found.days.quantities, totals()
        )
        wrong += [seed] * (
            not is_same or found.instance.capacity * found.instance.unit * scale != 5000
        )
    assert wrong == []
    assert imported > 50  # Refusing everything would also pass.

"""One day's orders narrow an instance to exactly those customers, or are asked about."""

import datetime as dt
import re

import numpy as np
import pytest

from vrpsd_gym import InputError, Instance, import_orders

NAMES = "Depot", "Ash", "Elm", "Oak (073)", "Oak (074)", "New"
TOWN = Instance(
    [[0, 0], [3, 4], [6, 8], [0, 10], [5, 0], [1, 1]],
    [{2: 0.5, 4: 0.5}, {0: 0.5, 6: 0.125, 8: 0.375}, 5, 5, 0],
    vehicle_types=[{"capacity": 36, "count": 2}, {"capacity": 56}],
    presence=[0.5, 1, 0.2, 0.2, 0],
    durations=np.arange(36).reshape(6, 6),
    time_windows=[(60, 300), None, None, (0, 90), None],
    service_times=[5, 10, 15, 20, 25],
    cutoff=30,
    node_names=NAMES,
    unit=25,
    legend={
        "measure": "kg",
        "time": "min",
        "start": "07:00",
        "ids": ["0", "071", "072", "073", "074", "075"],
        "carried": {"Note": ["", "Side door", "", "", "", ""]},
    },
)
RIGHT = {"Ash": {112: 1}, "Elm": {150: 0.25, 200: 0.75}}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "o.csv").write_text(text.replace("/", "\n"), "utf-8")
        return import_orders(TOWN, tmp_path / "o.csv", **options).instance

    return read


def kilograms(day):
    return {
        name: {round(quantity * day.unit, 6): chance for quantity, chance in demand.items()}
        for name, demand in zip(day.node_names[1:], day.demands, strict=True)
    }


@pytest.mark.parametrize(
    "text",
    [
        "customer,kg/Elm,/Ash,112",
        "customer,kg/---,---/Elm,/Ash,112",
        "Customer no;Quantity/71;112/072;",
        "Orders for Monday//customer,Weight (t)/ASH ,0.112/elm",
        "customer,kg,Phone/Ash,112 kg,0612/Elm,,0613/Elm,,0613/Total,112,",
        "customer,product,kg/Ash,tea,100/Ash,jam,12/Elm,tea,",
        "order no,customer,product,kg/1,Ash,tea,100/1,,jam,12/2,Elm,,",
        "customer,order date,kg/Ash,2026-03-19,112/Elm,2026-03-20,",
    ],
)
def test_a_stated_quantity_is_known_and_an_empty_one_is_as_when_it_ordered(text, read):
    day = read(text)
    assert kilograms(day) == RIGHT
    assert [van.capacity * day.unit for van in day.vehicles] == [900, 900, 1400]
    assert (day.presence.tolist(), day.cutoff, day.legend.date) == ([1, 1], None, "")


def test_each_customer_keeps_its_own_place_times_and_notes(read):
    day = read("customer,kg,Note,Slot/74,50,,/Ash,75,=Ring,9-10/New,10,,", carry="Note")
    assert day.node_names == ("Depot", "Ash", "Oak (074)", "New")
    assert (day.distances[0, 2], day.durations[2, 1]) == (5, 25)
    assert (day.time_windows, day.service_times) == (((120, 180), (0, 90), None), (5, 20, 25))
    assert day.legend.carried == {"Note": ("", "Side door; =Ring", "", "")}


@pytest.mark.parametrize("text", ["Ash/Elm", "customer/Ash/Elm", "name,Phone/Ash,0612/Elm,0613"])
def test_a_list_of_names_is_enough(text, read):
    assert kilograms(read(text)) == RIGHT | {"Ash": {50: 0.5, 100: 0.5}}


def test_nobody_goes_to_a_customer_who_ordered_nothing(read):
    with pytest.warns(UserWarning, match="quantity is 0 for 'New'"):
        assert kilograms(read("customer,kg/Ash,112/Elm,/New,0")) == RIGHT


DATED = "customer,delivery date,kg/Ash,2026-03-23,112/Elm,2026-03-23,/Ash,2026-03-24,9"


@pytest.mark.filterwarnings("ignore:.*no sheet has")
@pytest.mark.parametrize(
    ("text", "message", "answer"),
    [
        ("customer,kg/Ash,112/Elm,/Yew,5", "'Yew' is not a customer", {"drop": ["unknown"]}),
        ("customer,kg/Ash,112/Elm,/Ash,112", "line 4 repeats line 2", {"drop": ["repeated"]}),
        ("customer,kg/Ash,100/Elm,/Ash,12", "more than once", {"confirm": ["repeated"]}),
        ("customer,amount/Ash,112/Elm,", "'amount'", {"columns": {"quantity": "amount"}}),
        (DATED, "for 2026-03-23, 2026-03-24", {"date": "2026-03-23"}),
        ("customer,kg/Ash,112/Elm,/New,-5", "returns", {"drop": ["returns"]}),
    ],
)
def test_a_question_has_the_answer_that_settles_it(text, message, answer, read):
    with pytest.raises(InputError, match=re.escape(message)) as asked:
        read(text)
    assert answer in [each for own in asked.value.problems.values() for each in own]
    assert kilograms(read(text, **answer)) == RIGHT


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("customer,kg/Ashh,5", r"'Ashh' is not a customer \(is it 'Ash'\?\).*`vrpsd import` again"),
        ("customer,kg/Ash,75/Total Wines,75", "'Total Wines' is not a customer"),
        ("Yew/Ash", "'Yew' is not a customer"),
        ("customer,kg/Oak,5", "several customers are called 'Oak'"),
        ("customer,kg/New,", "'New' has no quantity, and no order on record"),
        ("customer,kg/Ash,50/Ash,", "with a quantity and without"),
        ("customer,kg/Ash,lots", "line 2: the quantity is 'lots'"),
        ("customer,pallets/Ash,2", "in pallets, and the instance's in kg"),
        ("customer,quantity/Ash,0.1/Elm,0.2", "times these customers' usual ones"),
        ("customer,kg/Ash,0", "no order is left"),
        ("customer,date,kg/Ash,2026-03-23,50/Elm,,", "no date on line 3"),
    ],
)
def test_a_refusal_names_the_cause(text, message, read):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_date_is_the_files_and_another_is_refused(read):
    assert read("customer,date/Ash,23 March 2026").legend.date == "2026-03-23"
    with pytest.raises(InputError, match="and not for 2026-03-25"):
        read(DATED, date=dt.date(2026, 3, 25))

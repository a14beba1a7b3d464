"""What the dispatcher should know before handing the sheets out."""

from vrpsd_baselines.sheets.columns import amount, when
from vrpsd_baselines.sheets.orders import Sheet
from vrpsd_gym import Instance
from vrpsd_gym.problem.terms import unserved_rate

_LIKELY = 0.1  # the chance from which a stop is named


def cost_in_words(instance: Instance) -> list[str]:
    """For an instance with a clock."""
    if not instance.legend.time:
        return []
    text = ""
    if all(van[2:5] == (0, 0, 1) for van in instance.vehicles):
        text = "The cost is the minutes from the start until each vehicle is back. "
    if instance.time_windows:
        text += f"A minute after a customer has closed costs {instance.window_rate:g} more. "
    if (rate := unserved_rate(instance)) is not None:
        each = instance.legend.measure or "unit"
        text += f"Each {each} that is not served costs {rate / instance.unit:.4g}. "
    if not instance.travel_cv:
        text += "Driving times are taken as fixed; `vrpsd import --travel-cv` lets them vary."
    return [text.strip()] * bool(text)


def alerts(instance: Instance, sheets: list[Sheet]) -> list[str]:
    """A line for each stop that is likely to be late, or not to get all that it wants."""
    late, short, windows = [], [], instance.time_windows or ()
    for sheet in sheets:
        for place, (stop, own) in enumerate(zip(sheet.route, sheet.outlook.stops, strict=True)):
            who = f"{instance.node_name(stop)} (vehicle {sheet.vehicle + 1}, stop {place + 1})"
            if own.late_chance >= _LIKELY and (window := windows[stop - 1]):
                closes, comes = when(instance, window[1]), when(instance, own.arrival)
                late.append(
                    f"Likely to be late: {who}, with a chance of {own.late_chance:.0%}. It closes "
                    f"at {closes}, and the vehicle first comes at about {comes}."
                )
            if own.short_chance >= _LIKELY:
                chance = f"with a chance of {own.short_chance:.0%}"
                short.append(f"May not be served in full before the day ends: {who}, {chance}.")
    missed = [
        f"Cannot be served before the day ends, and is on no sheet: {instance.node_name(stop)} "
        f"({amount(instance, round(instance.demand_mean[stop]))})."
        for sheet in sheets
        for stop in sheet.left_out
    ]
    calm = [f"No stop has a chance of {_LIKELY:.0%} or more of being late."]
    return [*missed, *short, *(late or calm * bool(windows))]

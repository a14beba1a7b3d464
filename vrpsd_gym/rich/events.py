"""What happens in an episode of RichVRPSD-v0, as its log records it."""

from typing import NamedTuple


class Event(NamedTuple):
    """One line of an episode's log.

    Attributes:
        time: When it happened.
        kind: A vehicle may "depart" for the node, "arrive" there, "serve" it a quantity, "load"
            that much at the depot, which otherwise fills it, or "finish". A customer may "call". A
            "demand" is logged when it is first seen or, if it never is, at the end of the episode.
        vehicle: Its number from 0, or None.
        node: The place that it is about.
        quantity: 0 where there is none.
    """

    time: float
    kind: str
    vehicle: int | None
    node: int
    quantity: int

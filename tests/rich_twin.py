"""RichVRPSD-v0 in plain Python, written from docs/richvrpsd.md and docs/vrpscdb.md."""

from collections import Counter
from math import inf
from types import SimpleNamespace

DRIVING, HANDLING, WAITING, FINISHED = range(4)


def unserved_cost(instance):
    if instance.unserved_cost is not None or instance.duration_limit is None:
        return instance.unserved_cost
    nodes, c, t = range(instance.num_customers + 1), instance.distances, instance.mean_times
    time = max(t[0, j] + t[j, 0] for j in nodes) + instance.handling_time
    time += max([0, *(window[0] for window in instance.time_windows or () if window)])
    time += max(instance.service_times or [0])
    length = max(c[0, j] + c[j, 0] for j in nodes)
    kinds = instance.vehicles
    return 2 * max(k.fixed_cost + k.distance_cost * length + k.time_cost * time for k in kinds) or 1


class Twin:
    """``call_times`` is by node: inf for one who does not call. ``arrivals`` is by vehicle."""

    def __init__(self, instance, demands, call_times, arrivals):
        self.instance, self.arrivals, self.totals, self.fees = instance, arrivals, Counter(), 0
        self.cutoff, self.rate = instance.cutoff or 0, unserved_cost(instance)
        self.limit = inf if instance.duration_limit is None else instance.duration_limit
        blank, self.places = [None] * len(demands), [None]
        for node, demand in enumerate(demands, start=1):
            chance = instance.presence[node - 1]
            window = (instance.call_windows or blank)[node - 1]
            service = (instance.service_times or blank)[node - 1] or 0
            opens, closes = (instance.time_windows or blank)[node - 1] or (0, inf)
            self.places.append(SimpleNamespace(
                node=node, demand=demand, calls_at=call_times[node], window=window, presence=chance,
                opens=opens, closes=closes, service=service,
                pickup=instance.pickup[node - 1], owed=-1 if chance else 0,
                pending=bool(window and chance), unsure=0 < chance < 1 and not window,
            ))  # fmt: skip
        self.customers = self.places[1:]
        self.vehicles = [
            SimpleNamespace(
                number=number, kind=kind, at=0, time=0, status=DRIVING, since=None, shown=None,
                load=kind.capacity, goods=kind.capacity, used=False,
            )
            for number, kind in enumerate(instance.vehicles)
        ]  # fmt: skip
        self.me, self.has_loaded = None, False
        self.run()

    def working(self):
        return [v for v in self.vehicles if v.status != FINISHED]

    def revealed(self):
        return not any(c.unsure for c in self.customers)

    def deadline(self, v):
        return self.limit - self.instance.mean_times[v.at, 0]

    def can_move(self, v, c):
        return v.kind.capacity - v.load if c.pickup else v.goods

    def stop_time(self, v, c):
        shuffles = v.load > v.goods and not c.pickup
        return self.instance.handling_time + shuffles * self.instance.shuffle_time + c.service

    def hear(self, now):
        for c in self.customers:
            if c.unsure and now >= self.cutoff:
                c.unsure, c.presence = False, c.calls_at < inf
                c.owed *= c.presence
            if c.pending and min(c.calls_at, c.window[1]) <= now:
                c.pending, c.presence = False, c.calls_at < inf
                c.owed *= c.presence

    def run(self):
        self.me = None
        while self.me is None and self.working():
            v = min(self.working(), key=lambda v: (v.time, v.status))
            self.hear(now := v.time)
            for other in self.working():
                is_open = other.status == WAITING and other.since is not None
                if is_open and (v.status != WAITING or other.time <= now):
                    self.totals["waiting"] += now - other.since
                    other.time, other.since = now, None
            v.since = None
            if not v.at:
                v.load = v.goods = v.kind.capacity
            if not v.at and not any(c.owed for c in self.customers):
                v.status = FINISHED
            elif not (v.at and v.status == DRIVING and self.is_held_up(v, self.places[v.at])):
                v.status, self.me, self.has_loaded = WAITING, v, False

    def is_held_up(self, v, c):
        """Play an arrival at a customer."""
        start = self.cutoff if c.unsure else c.opens if c.owed else 0
        if start > v.time:
            self.totals["waiting"] += start - v.time
            v.time = start
            return True
        c.owed = c.demand if c.owed == -1 else c.owed
        if not (amount := min(c.owed, self.can_move(v, c))):
            return False
        late, time = max(v.time - c.closes, 0), self.stop_time(v, c)
        self.fees += self.instance.window_rate * late
        self.totals.update(served=amount, tardiness=late, handling=time)
        c.owed -= amount
        v.load, v.goods = (
            (v.load + amount, v.goods) if c.pickup else (v.load - amount, v.goods - amount)
        )
        v.status, v.time = HANDLING, v.time + time
        return time > 0

    def mask(self):
        instance, v, times = self.instance, self.me, self.instance.mean_times
        if v is None:
            return [False] * (len(self.places) + 2 + instance.capacity)
        busy = [other.at for other in self.vehicles if other.status in (DRIVING, HANDLING)]
        free = [c for c in self.customers if c.owed and not c.pending and c.node not in busy]

        def is_legal(c):
            start = max(v.time + times[v.at, c.node], c.opens, self.cutoff * c.unsure)
            in_time = start + self.stop_time(v, c) + times[c.node, 0] <= self.limit * (1 + 1e-6)
            return c.node != v.at and (c.owed == -1 or self.can_move(v, c) > 0) and in_time

        news = busy or any(c.unsure or c.pending for c in self.customers)
        has_time = self.limit == inf or v.time < self.deadline(v) - 1e-6 * self.limit
        loads = [
            not v.at and not self.has_loaded and k < v.kind.capacity
            for k in range(instance.capacity)
        ]
        loads[0] &= any(c.owed == -1 or c.pickup for c in free)
        return [
            v.at != 0,
            *(c in free and is_legal(c) for c in self.customers),
            bool(news) and has_time and any(c.owed for c in self.customers),
            not v.at and (len(self.working()) > 1 or self.rate is not None),
            *loads,
        ]

    def drive(self, v, node):
        length, mean = self.instance.distances[v.at, node], self.instance.mean_times[v.at, node]
        self.fees += v.kind.distance_cost * length + v.kind.fixed_cost * (not v.used)
        self.totals.update(distance=length, vehicles_used=int(not v.used))
        v.at, v.status, v.used = node, DRIVING, True
        if self.instance.travel_cv:
            v.since, v.shown, v.time = v.time, v.time + mean, self.arrivals[v.number].pop(0)
        else:
            v.time += mean

    def wait(self, v):
        ends = [self.deadline(v), inf if self.revealed() else self.cutoff]
        if self.instance.travel_cv or self.instance.call_windows:
            ends += [min(c.calls_at, c.window[1]) for c in self.customers if c.pending]
            v.since = v.shown = v.time
        else:
            ends += [other.time for other in self.vehicles if other.status in (DRIVING, HANDLING)]
            self.totals["waiting"] += min(ends) - v.time
        v.time = min(ends)

    def finish(self, v):
        v.status = FINISHED
        if not self.working():
            left = [
                c.demand * (c.calls_at < inf) if c.owed == -1 else c.owed for c in self.customers
            ]
            self.totals["unserved"] = sum(left)
            self.fees += self.rate * sum(left)

    def step(self, action):
        """The reward."""
        before, v, order = self.cost(), self.me, action - len(self.places)
        if v is None:  # Nobody called.
            return 0
        if order >= 2:
            v.load = v.goods = order - 2
            self.has_loaded = True
            return 0
        if order < 0:
            self.drive(v, action)
        else:
            (self.wait, self.finish)[order](v)
        self.run()
        return before - self.cost()

    def shifts(self):
        return [v.time if v.since is None else v.shown for v in self.vehicles]

    def beyond(self, limit):
        return [0 if limit is None else max(time - limit, 0) for time in self.shifts()]

    def cost(self):
        instance, cost = self.instance, self.fees
        over, late = self.beyond(instance.overtime_limit), self.beyond(instance.shift_limit)
        for v, time, extra in zip(self.vehicles, self.shifts(), over, strict=True):
            cost += v.kind.time_cost * (time + (instance.overtime_factor - 1) * extra)
        cost += (5 if instance.lateness_rate is None else instance.lateness_rate) * sum(late)
        return cost + (instance.relief_penalty or 0) * sum(map(bool, late))

    def info(self):
        late = self.beyond(self.instance.shift_limit)
        counted = "distance waiting handling served unserved tardiness vehicles_used"
        return {name: self.totals[name] for name in counted.split()} | {
            "overtime": sum(self.beyond(self.instance.overtime_limit)),
            "lateness": sum(late),
            "breaches": sum(map(bool, late)),
            "longest_shift": max(self.shifts()),
            "invalid_action": False,
        }

    def observation(self):
        instance, vehicles = self.instance, self.vehicles

        def by_node(depot, value):
            return [depot, *map(value, self.customers)]

        def marked(value):
            return -1 if value in (None, inf) else value

        return ({} if self.me is None else {"vehicle": [self.me.number]}) | {
            "action_mask": self.mask(),
            "position": [v.at for v in vehicles],
            "time": self.shifts(),
            "since": [marked(v.since) for v in vehicles],
            "load": [v.load for v in vehicles],
            "deliverable": [v.goods for v in vehicles],
            "status": [v.status for v in vehicles],
            "used": [v.used for v in vehicles],
            "capacities": [v.kind.capacity for v in vehicles],
            **{
                key: [getattr(v.kind, key) for v in vehicles]
                for key in ("fixed_cost", "distance_cost", "time_cost")
            },
            "revealed": [self.revealed()],
            "delta": by_node(0, lambda c: c.owed),
            "pending": by_node(0, lambda c: c.pending),
            "presence": by_node(1, lambda c: c.presence),
            "window_start": by_node(0, lambda c: c.opens),
            "window_end": by_node(-1, lambda c: marked(c.closes)),
            "service_time": by_node(0, lambda c: c.service),
            "call_start": by_node(-1, lambda c: c.window[0] if c.window else -1),
            "call_end": by_node(-1, lambda c: c.window[1] if c.window else -1),
            "window_rate": [instance.window_rate],
            "travel_cv": [instance.travel_cv],
            "duration_limit": [marked(self.limit)],
            "unserved_cost": [marked(self.rate)],
        }

"""Variables that apply only when others have certain values, and the points that such a space has.

A variable's *level* is the index of its value among all that it can take.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ..serialization import Floats, Natural, Record

_MOST_CASES = 10_000
"""Counting gives up if it must tell more combinations apart. Only densely linked conditions come near this."""


class Condition(Record, frozen=True):
    """The variable with the index `variable` is active only where `parent` is active and has one of `levels`."""

    variable: Natural
    parent: Natural
    levels: tuple[Natural, ...]


class Hierarchy:
    """The conditions of a space, in an order in which parents come before their children.

    A variable's parents are the variables that its `when` names. The conditions must not form a circle.
    """

    def __init__(self, count: int, conditions: Sequence[Condition]) -> None:
        self.parents: list[dict[int, frozenset[int]]] = [{} for _ in range(count)]
        """For each variable, the levels that each of its parents must have."""
        self._children: list[list[int]] = [[] for _ in range(count)]
        for condition in conditions:
            self.parents[condition.variable][condition.parent] = frozenset(condition.levels)
            self._children[condition.parent].append(condition.variable)
        self.order = self._depth_first()
        self._tests = [
            (variable, parent, np.array(sorted(allowed), float))
            for variable in self.order
            for parent, allowed in self.parents[variable].items()
        ]

    def _depth_first(self) -> list[int]:
        """Put each child as early as it can stand. `count` then has few cases to tell apart at any one time."""
        waiting, order = [len(parents) for parents in self.parents], []
        ready = [variable for variable in reversed(range(len(waiting))) if not waiting[variable]]
        while ready:
            order.append(variable := ready.pop())
            for child in reversed(self._children[variable]):
                waiting[child] -= 1
                if not waiting[child]:
                    ready.append(child)
        return order

    def active(self, levels: Floats) -> np.ndarray:
        """Which variables are active at each point. `levels` has a row for each point."""
        active = np.ones(levels.shape, bool)
        for variable, parent, allowed in self._tests:
            own = levels[:, parent]
            active[:, variable] &= active[:, parent] & (allowed.take(allowed.searchsorted(own), mode="clip") == own)
        return active

    def applies(self, variable: int, levels: dict[int, int]) -> bool:
        """Whether a variable is active. `levels` has the levels of the active variables that come before it."""
        return all(levels.get(parent) in allowed for parent, allowed in self.parents[variable].items())

    def count(self, sizes: Sequence[int]) -> int | None:
        """The number of points that differ in an active variable, or None if it would take too long to find."""
        # Maps each set of later variables that are inactive, as bits, to the number of ways to arrive at that set.
        cases = {0: 1}
        for variable in self.order:
            bit, following = 1 << variable, defaultdict[int, int](int)
            children = sum(1 << child for child in self._children[variable])
            effects = self._effects(variable, sizes[variable], children)
            for off, ways in cases.items():
                for switched, levels in {children: 1}.items() if off & bit else effects.items():
                    following[off & ~bit | switched] += ways * levels
                if len(following) > _MOST_CASES:
                    return None
            cases = following
        return sum(cases.values())

    def _effects(self, variable: int, size: int, children: int) -> Counter[int]:
        """Maps each set of children that a level of this variable makes inactive to the number of such levels."""
        off = defaultdict[int, int](lambda: children)
        for child in self._children[variable]:
            for level in self.parents[child][variable]:
                off[level] &= ~(1 << child)
        return Counter(off.values()) + Counter({children: size - len(off)})

    def combinations(self, sizes: Sequence[int]) -> Iterator[list[int]]:
        """List the levels of every distinct point. An inactive variable has the level 0."""
        levels, first = dict[int, int](), 0
        while True:
            for variable in self.order[first:]:
                if self.applies(variable, levels):
                    levels[variable] = 0
            yield [levels.get(variable, 0) for variable in range(len(sizes))]
            for place in reversed(range(len(sizes))):
                variable = self.order[place]
                if (level := levels.pop(variable, None)) is not None and level + 1 < sizes[variable]:
                    levels[variable], first = level + 1, place + 1
                    break
            else:
                return

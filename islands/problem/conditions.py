"""Variables that apply only when others have certain values, and the points that such a space has.

A variable's *level* is the index of its value among all that it can take.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ..serialization import Floats, Natural, Record

_MOST_CASES = 10_000
"""Combinations of conditions that are told apart while counting. Only densely interwoven ones come near it."""


class Condition(Record, frozen=True):
    """The variable with the index `variable` is active only where `parent` is active and has one of `levels`."""

    variable: Natural
    parent: Natural
    levels: tuple[Natural, ...]


class Hierarchy:
    """The conditions of a space, which must form no circle, arranged so that parents come before their children."""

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
        """Children follow as soon as they can, so that counting has few open conditions to keep in mind."""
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
        """Which variables apply, given a row of levels for each point."""
        active = np.ones(levels.shape, bool)
        for variable, parent, allowed in self._tests:
            own = levels[:, parent]
            active[:, variable] &= active[:, parent] & (allowed.take(allowed.searchsorted(own), mode="clip") == own)
        return active

    def applies(self, variable: int, levels: dict[int, int]) -> bool:
        """`levels` has the active ones among the variables before this one."""
        return all(levels.get(parent) in allowed for parent, allowed in self.parents[variable].items())

    def count(self, sizes: Sequence[int]) -> int | None:
        """The number of points that differ in an active variable, or None if it would take too long to find."""
        cases = {0: 1}  # from the later variables that are switched off, as bits, to the number of ways to get there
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
        """Each set of children that a level of this variable switches off, with the number of levels that do so."""
        off = defaultdict[int, int](lambda: children)
        for child in self._children[variable]:
            for level in self.parents[child][variable]:
                off[level] &= ~(1 << child)
        return Counter(off.values()) + Counter({children: size - len(off)})

    def combinations(self, sizes: Sequence[int]) -> Iterator[list[int]]:
        """The levels of each distinct point, as an odometer shows them whose inactive wheels stand at 0."""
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

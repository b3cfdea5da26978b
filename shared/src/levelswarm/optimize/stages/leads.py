"""Where local searches have ended, and which of those places most deserves another search."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from levelswarm.optimize.protocol import Point
from levelswarm.optimize.stages.basins import distances


@dataclass
class Lead:
    """The end of a local search.

    Attributes:
        settled: Whether it was followed to the bottom of its basin.
        tries: The searches from here that led no lower.
        sigma: The width at which the search that ended here was still on course, if that is known.
        effort: How many searches in a row have led here.
    """

    point: Point
    settled: bool
    tries: int = 0
    sigma: float | None = None
    effort: int = 0


class Leads:
    """All leads, with each one's room: its distance to the nearest lower lead."""

    def __init__(self, dim: int, scale: float) -> None:
        self.scale = scale
        self.items: list[Lead] = []
        self.x, self.values, self.rooms = np.empty((0, dim)), np.empty(0), np.empty(0)
        self.lowest = np.inf
        self._open: list[int] = []

    def __len__(self) -> int:
        return len(self.items)

    def add(self, lead: Lead) -> None:
        x, value = lead.point
        apart, lower = distances(self.x, x), self.values <= value
        for index in np.flatnonzero(apart < 1e-4):  # coming back to a place does not renew its promise
            if self.values[index] - value < max(value - self.lowest, 1e-8 * self.scale):
                lead.tries = max(lead.tries, self.items[index].tries)
        room = apart[lower].min(initial=np.sqrt(len(x)) / 2)
        self.rooms = np.append(np.where(lower, self.rooms, np.minimum(self.rooms, apart)), room)
        self.x, self.values = np.vstack([self.x, x]), np.append(self.values, value)
        self.lowest = min(self.lowest, value)
        self._open.append(len(self.items))
        self.items.append(lead)
        self._open = [i for i in self._open if not self.items[i].settled and self.rooms[i] > 1e-3]

    def nearest_below(self, point: Point) -> Point | None:
        apart = np.where(self.values <= point.value, distances(self.x, point.x), np.inf)
        return self.items[apart.argmin()].point if apart.min(initial=np.inf) < np.inf else None

    def unsettled(self) -> Lead | None:
        """The lowest lead that was left before its end."""
        return self.items[self._open[self.values[self._open].argmin()]] if self._open else None

    def most_promising(self) -> tuple[Lead, float]:
        """The lead that is low, far from any lower one and seldom tried, and its room.

        A lead that is as low as the best has no gap to close, so it ranks like a poor one and tires sooner.
        """
        gaps, tries = (self.values - self.lowest) / self.scale, np.array([lead.tries for lead in self.items])
        top = gaps < 1e-8
        poorness = np.where(top, 2 + 2 * tries**2, np.sqrt(gaps + 0.02))
        index = (self.rooms / ((1 + tries) * poorness)).argmax()
        return self.items[index], float(self.rooms[index])

"""How `find_minima` gets distinct minima from a method that ends with a population."""

from __future__ import annotations

import numpy as np

from levelswarm.optimize.box import Array
from levelswarm.optimize.protocol import INFEASIBLE, Method, Point, Run, Search, State, spread_of
from levelswarm.optimize.stages.basins import Basins

_SHARE = 0.7


class Refined(Method):
    """Runs a method on most of the budget, then settles its members, best first, and keeps one for each basin."""

    first: Method

    @property
    def uses_residuals(self) -> bool:
        return self.first.uses_residuals

    def start(self, run: Run, state: State) -> Search[None]:
        inner: State = {}
        run.reserve = run.budget - max(int(_SHARE * run.budget), 1)
        search = self._search(run, inner)
        opening = next(search)
        if len(opening) > run.remaining:
            opening = opening[: run.remaining]
            scores = yield opening
        else:
            scores = yield opening
            batch = _resumed(search, scores.copy())
            while batch is not None and 0 < len(batch) <= run.remaining:
                batch = _resumed(search, (yield batch))
        run.reserve, run.wants_gradients = 0, False
        x, values = self.first.members(inner) if "values" in inner else (opening, scores)
        state.update(held=x, held_values=values, scale=spread_of(scores))

    def step(self, run: Run, state: State) -> Search[bool]:
        basins = Basins(run, state, state["scale"])
        run.stage = "settle"
        for index in np.argsort(state["held_values"], kind="stable"):
            if state["held_values"][index] < INFEASIBLE:
                yield from basins.settle(Point(state["held"][index], float(state["held_values"][index])))
        return True

    def _search(self, run: Run, state: State) -> Search[None]:
        yield from self.first.start(run, state)
        while not (yield from self.first.step(run, state)):
            pass


def _resumed(search: Search[None], values: Array) -> Array | None:
    try:
        return search.send(values)
    except StopIteration:
        return None

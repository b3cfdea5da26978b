"""`pathplan plan` and `pathplan cost`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from levelswarm.command import CommonOptions, Item, Job, Outcome, Task
from levelswarm.errors import InputError, NoAnswerError
from levelswarm.steps import Step
from pathplan.arrays import Array
from pathplan.commands.scene import Scene
from pathplan.files.features import read_lines, read_points
from pathplan.files.writers import LONLAT_FORMATS, NamedRoutes, describe, figures, write_routes
from pathplan.planning import plan_alternatives, plan_to_each
from pathplan.pricing import price


def _outcome(
    scene: Scene, routes: NamedRoutes, labelled: bool, steps: Sequence[Array], notes: Sequence[str]
) -> Outcome:
    """The top of the report is about the first route."""

    def preview(path: Path) -> None:
        from pathplan.pictures import draw_routes  # late: it loads matplotlib

        draw_routes(path, scene.terrain, scene.rules, routes, steps)

    first = routes[0][1]
    details: dict[str, Any] = {key: value for key, value in figures(first).items() if key != "cost"}
    listed = [{"name": name, **figures(route)} for name, route in routes]
    lines = "".join(f"\n  {name}: {describe(route)}" for name, route in routes)
    return Outcome(
        summary=f"{len(routes)} route{'s' * (len(routes) > 1)}{lines}" if labelled else describe(first),
        stop=routes[-1][1].stop,
        writers={
            "output": lambda path: write_routes(path, routes, scene.terrain, labelled=labelled),
            "preview": preview,
        },
        parameters={**scene.parameters, "min_leg": first.min_leg},
        objective=first.cost,
        lower_bound=first.lower_bound,
        bound_of=None if first.lower_bound is None else "the shortest path at any angle between the walls",
        details={**details, "unit": first.unit, "routes": listed},
        notes=list(dict.fromkeys([*scene.notes, *(note for _, route in routes for note in route.notes), *notes])),
    )


class PlanJob(Job):
    label = "route"
    formats = (".csv", *LONLAT_FORMATS)

    def __init__(self, scene: Scene, start: str, goal: str, via: Sequence[str], count: int) -> None:
        self.scene, self.start, self.goal, self.via, self.count = scene, start, goal, via, count
        names_a_file = Path(goal).suffix[1:].isalpha() or Path(goal).is_file()
        self.goal_file = Path(goal) if names_a_file else None
        self.unreached: list[str] = []
        if self.goal_file and (via or count > 1):
            raise InputError("a file of goals cannot be combined with --via or --alternatives. Give one goal.")

    def items(self, path: Path, options: CommonOptions) -> list[Item]:
        return [Item(path, reads=(*self.scene.reads, *filter(None, [self.goal_file])))]

    def run(self, task: Task) -> Outcome:
        scene, steps, filming = self.scene, [], task.wants("preview", ".gif")
        scene.check_outputs(task)

        def on_step(step: Step) -> bool | None:
            if filming and step.state is not None:
                steps.append(step.state)
            return task.on_step(step)

        start = scene.point(self.start, "--start")
        how: dict[str, Any] = {
            "method": task.options.method,
            "rng": task.options.seed,
            "on_step": on_step,
            "max_size": scene.max_size,
        }
        if self.goal_file:
            routes = self._to_each(start, self.goal_file, how)
            notes = [f"no route reaches {', '.join(self.unreached)}. Plan to one alone to see why."] * bool(
                self.unreached
            )
            outcome = _outcome(scene, routes, True, steps, notes)
            return replace(outcome, details={**outcome.details, "unreached": self.unreached})
        via, goal = [scene.point(text, "--via") for text in self.via], scene.point(self.goal, "--goal")
        found = plan_alternatives(scene.terrain, start, goal, scene.rules, count=self.count, via=via, **how)
        notes = [f"only {len(found)} of {self.count} routes that really differ were found."] * (len(found) < self.count)
        routes = [(f"route {number}", route) for number, route in enumerate(found, start=1)]
        return _outcome(scene, routes, self.count > 1, steps, notes)

    def _to_each(self, start: Array, file: Path, how: dict[str, Any]) -> NamedRoutes:
        goals = read_points(file, self.scene.terrain, lonlat=self.scene.lonlat)
        names = _distinct([name for name, _ in goals], "goal")
        found = plan_to_each(self.scene.terrain, start, [point for _, point in goals], self.scene.rules, **how)
        self.unreached = [name for name, route in zip(names, found, strict=True) if route is None]
        return [(name, route) for name, route in zip(names, found, strict=True) if route is not None]


def _distinct(names: Sequence[str], kind: str) -> list[str]:
    """Names that tell the routes in one table apart."""
    return [
        name if name and names.count(name) == 1 else f"{name or kind} {number}"
        for number, name in enumerate(names, start=1)
    ]


class CostJob(Job):
    """Writes the route again, with heights and times, only if `-o` asks for it."""

    label = "priced"
    previews = (".png",)

    def __init__(self, scene: Scene, route: Path, options: CommonOptions) -> None:
        self.scene, self.route = scene, route
        self.formats = PlanJob.formats if options.output else ()

    def items(self, path: Path, options: CommonOptions) -> list[Item]:
        return [Item(path, reads=(*self.scene.reads, self.route))]

    def run(self, task: Task) -> Outcome:
        scene = self.scene
        scene.check_outputs(task)
        lines = read_lines(self.route, scene.terrain, lonlat=scene.lonlat)
        routes = []
        for name, (_, points) in zip(_distinct([name for name, _ in lines], "route"), lines, strict=True):
            try:
                route = price(scene.terrain, points, scene.rules, max_size=scene.max_size)
            except (InputError, NoAnswerError) as error:
                raise type(error)(f"{self.route}: {error}") from None
            routes.append((name, replace(route, notes=tuple(f"{name}: {note}" for note in route.notes))))
        return _outcome(scene, routes, len(routes) > 1, (), ())

"""A design and the figures by which to judge it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from topopt.fem.elements import von_mises
from topopt.mesh import Array
from topopt.problem import Problem
from topopt.structure import Structure


@dataclass(frozen=True, eq=False)
class Design:
    """A black-and-white part under its loads, in the problem's units. Void cells take no part in any figure.

    Attributes:
        density: 1 for each solid cell of the problem's mesh, 0 for each void one.
        objective: The compliance, or for a mechanism (1 - alpha) times that, less alpha times the mutual energy.
        compliances: The work of the loads in each case.
        displacement: (cases, nodes, dim), along the mesh's axes; 0 where a node touches no solid.
        stress: The von Mises stress at the cells' centres, (cases, cells).
        output_motion: How far a mechanism's output moves in its wanted direction.
        lower_bound: No design of this problem on this mesh has a lower compliance. None where nothing is proven.
        stop: "converged", "max_steps", "stopped" (by `on_step`), or "analysed".
        history: The stage and the objective of each step.
    """

    problem: Problem = field(repr=False)
    density: Array = field(repr=False)
    objective: float
    compliances: tuple[float, ...]
    displacement: Array = field(repr=False)
    stress: Array = field(repr=False)
    output_motion: float | None = None
    lower_bound: float | None = None
    stop: str = "analysed"
    history: tuple[tuple[str, float], ...] = field(default=(), repr=False)
    notes: tuple[str, ...] = ()

    @property
    def compliance(self) -> float:
        """The weighted sum over the load cases."""
        return sum(case.weight * work for case, work in zip(self.problem.cases, self.compliances, strict=True))

    @property
    def volume(self) -> float:
        return float(self.problem.volumes @ self.density)

    @property
    def volume_fraction(self) -> float:
        return self.volume / float(self.problem.volumes.sum())

    @property
    def max_displacement(self) -> float:
        return float(np.linalg.norm(self.displacement, axis=2).max())

    @property
    def max_stress(self) -> float:
        return float(self.stress.max())

    @property
    def safety_factor(self) -> float | None:
        """The yield stress over the largest stress, if the material has one."""
        limit = self.problem.material.yield_stress
        return limit / self.max_stress if limit and self.max_stress else None


def measure(structure: Structure, solid: Array) -> Design:
    problem, scale = structure.problem, solid.astype(float)
    objective, moved = structure.solve(scale, precise=True)
    moved = moved[: len(problem.cases)]
    works = (
        np.einsum("cnd,cnd->c", structure.loads(scale)[: len(moved)], moved)
        * structure.force_unit
        * structure.motion_unit
    )
    moved = moved * structure.motion_unit * (problem.mesh.incidence.T @ scale > 0)[:, None]
    material = problem.material
    stress = np.stack([von_mises(problem.mesh, case, material.poisson, problem.plane_stress) for case in moved])
    return Design(
        problem,
        scale,
        float(objective * structure.work_unit),
        tuple(map(float, works)),
        moved,
        stress * material.young * scale,
        float(np.vdot(problem.mechanism.output, moved[0])) if problem.mechanism else None,
        notes=problem.notes,
    )

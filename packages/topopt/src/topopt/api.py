"""The two things that the library does: optimize a design, and analyse one."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from levelswarm.errors import InputError, check_choice
from levelswarm.steps import OnStep
from topopt.checkpoints import Journal
from topopt.checks import check_carries
from topopt.design import Design, measure
from topopt.mesh import Array
from topopt.methods.auto import auto
from topopt.methods.crisp import sharpen
from topopt.methods.members import thicken
from topopt.methods.relaxation import relax
from topopt.methods.run import Run
from topopt.methods.simp import simp
from topopt.methods.thesis import evolve_design
from topopt.names import METHODS
from topopt.problem import Problem
from topopt.readers.problemfile import Source, load_problem
from topopt.rules.layout import Layout
from topopt.structure import Structure

_blas = cache(ThreadpoolController)  # held to one thread, since its sums depend on how many it has


def optimize(
    problem: Problem | Source,
    *,
    method: str = "auto",
    rng: np.random.Generator | int | None = 0,
    on_step: OnStep | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Design:
    """Find the stiffest part, or the best mechanism, within a problem's volume.

    Args:
        problem: A problem, or anything that `load_problem` takes.
        method: "auto", "simp", "classic", "slsm", "acsf" or "mslsm".
        rng: A seed or a generator, for the last four methods.
        on_step: Its `state` holds each cell's density. Returning true ends the search with the design so far.
        checkpoint: A folder in which to save progress twice a minute, and when `on_step` stops the search. A call
            that finds progress there goes on from it, to the same bytes as an unbroken run with the same seed.

    Raises:
        InputError: The problem is refused. This is a `ValueError`.
        NoAnswerError: No connected part fits in the volume.
    """
    check_choice("method", method, METHODS)
    problem = problem if isinstance(problem, Problem) else load_problem(problem)
    with _blas().limit(limits=1):
        layout = Layout(problem)
        journal = None if checkpoint is None else Journal(Path(checkpoint), problem, method)
        run = Run(Structure(problem, journal), layout, np.random.default_rng(rng), on_step)
        relaxed, bound = relax(run)
        solid = _search(run, method, relaxed)
        design = measure(run.structure, solid)
    notes = [*design.notes, *_remarks(design, layout)]
    if journal and journal.recalled:
        notes.append(f"resumed after {journal.recalled} solves.")
    bound = bound and float(bound * run.structure.work_unit)
    grey = [objective for stage, objective in run.history if stage != "level set"]
    if not run.stopped and not problem.mechanism and design.objective > 1.5 * grey[-1]:
        notes.append("the best members are thinner than the cells or the rules allow. Refine the mesh, or add volume.")
    return replace(design, lower_bound=bound, stop=run.stop, history=tuple(run.history), notes=tuple(notes))


def _search(run: Run, method: str, relaxed: Array) -> Array:
    if run.stopped:
        return run.layout.choose(relaxed)
    if method == "auto":
        return auto(run, relaxed)
    density = simp(run) if method == "simp" else evolve_design(run, method)
    if run.layout.balls:
        return sharpen(run, thicken(run, density, run.layout.balls.members, settled=False))[0]
    return run.layout.choose(density) if method == "simp" else sharpen(run, density)[0]


def _remarks(design: Design, layout: Layout) -> list[str]:
    remarks = []
    touched = design.problem.mesh.incidence.T @ design.density > 0
    for name, nodes in layout.anchors.hole_nodes.items():
        if not touched[nodes].all():
            remarks.append(
                f"the part leaves a held hole of {name} open. For a whole ring, give that support keep = true."
            )
    thin = (
        layout.volumes @ layout.balls.thin(design.density > 0) / (layout.volumes @ design.density)
        if layout.balls
        else 0
    )
    if thin >= 0.02:
        remarks.append(f"{thin:.1%} of the part is thinner than min_size, where the design space is too narrow for it.")
    if not len(design.problem.loaded) and not layout.kept.any():
        remarks.append(
            "the part carries only its own weight, so it gathers at the supports. Keep a solid, or add a load."
        )
    if design.output_motion is not None and design.output_motion <= 0:
        remarks.append("the output does not move in its wanted direction. Raise alpha, or soften the output's spring.")
    if design.volume_fraction < 0.97 * (design.problem.volume_fraction or 0):
        remarks.append("the design does not use the whole volume budget.")
    return remarks


def analyze(problem: Problem | Source, density: ArrayLike | None = None) -> Design:
    """The figures of a part under a problem's loads.

    Args:
        problem: A problem, or anything that `load_problem` takes. It needs no volume fraction.
        density: One value for each cell; those above 0.5 are solid. By default, all but the kept voids are.
    """
    problem = problem if isinstance(problem, Problem) else load_problem(problem)
    values = problem.kept >= 0 if density is None else np.asarray(density, float)
    if values.shape != problem.kept.shape or not np.isfinite(values).all():
        raise InputError(f"density needs one finite number for each of the mesh's {len(problem.kept)} cells.")
    check_carries(problem, values > 0.5, "in this design, ")
    with _blas().limit(limits=1):
        return measure(Structure(problem), values > 0.5)

"""The options of `levelswarm minimize`."""

import math
from typing import Annotated, Any

import typer

from levelswarm.command import CommonOptions, common_options, run_batch
from levelswarm.errors import InputError

METHODS = {
    "auto": "the default; the best for one best point",
    "hill-valley": "many separate basins",
    "sbfo": "bacterial foraging",
    "combeo": "an ensemble filter",
    "cab": "collective animal behaviour",
    "swarm-sde": "a swarm with fading noise",
    "micro-de": "differential evolution with three members",
}


def _option(text: str, metavar: str, *flags: str, **settings: Any) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, show_default=False, **settings)


@common_options(METHODS, without={"max_size"})
def minimize(
    objective: Annotated[list[str], typer.Argument(help="module:function, or a program.", metavar="OBJECTIVE...")],
    bounds: Annotated[list[str], _option("One for each variable.", "[NAME=]LOW,HIGH", "--bounds", "-b")],
    common: CommonOptions,
    dim: Annotated[int | None, _option("Use the one --bounds for N variables.", "N", min=1, max=10**6)] = None,
    integer: Annotated[list[str] | None, _option("This variable takes whole numbers.", "NAME")] = None,
    start: Annotated[list[str] | None, _option("A point to try first. May be repeated.", "X1,X2,...")] = None,
    max_evals: Annotated[int | None, _option("Default: 2,000 a variable, at least 5,000.", "N", min=1)] = None,
    timeout: Annotated[float | None, _option("End a longer evaluation, and count it as failed.", "SECONDS")] = None,
    option: Annotated[list[str] | None, _option("A setting of the method.", "KEY=VALUE")] = None,
) -> None:
    """Find the lowest value of your own function or program.

    \b
    levelswarm minimize model.py:loss -b -5,5 --dim 10
    levelswarm minimize -b width=1,9 -b angle=0,90 -- ./simulate -w {width} -a {angle}

    A function gets the point as an array. A program, which runs without a shell, prints its value on its last line.
    -o writes the best point (.json) or every evaluation (.csv). --resume goes on from the checkpoint.
    """
    from levelswarm_cli.minimize.job import MinimizeJob
    from levelswarm_cli.minimize.objectives import read_objective
    from levelswarm_cli.minimize.problem import read_problem

    if timeout is not None and not 0 < timeout < math.inf:
        raise InputError(f"--timeout is a number of seconds above 0, not {timeout}.")
    problem = read_problem(bounds, dim, integer or [], start or [], option or [], max_evals, common)
    with read_objective(objective, problem, timeout) as evaluate:
        run_batch(MinimizeJob(problem, evaluate), [evaluate.source()], common)

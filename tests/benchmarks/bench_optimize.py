"""levelswarm.optimize beside its targets and peers. Needs `pip install ioh cma`.

    python tests/benchmarks/bench_optimize.py [bbob] [dimensions] [niching] [methods] [ablation] [claims]

With no argument it runs the first three, which hold the targets.
"""

import sys
from functools import partial

import numpy as np
from harness import have_data, report
from scipy.optimize import differential_evolution
from scipy.spatial.distance import cdist

from levelswarm.optimize import Optimizer, find_minima, minimize
from levelswarm.optimize.functions import problem

PAPERS = ("sbfo", "combeo", "cab", "swarm-sde", "micro-de")


def faults(what, score):
    report(f"{what}: faults", sum(score["faults"].values()), at_most=0)


def bbob():
    ours, peer = score_bbob(minimize), score_bbob(ipop_cma)
    report("BBOB 10-D: share of targets", ours["share"], at_least=0.76, peer=f"pycma {peer['share']}")
    report("BBOB 10-D: anytime", ours["anytime"], at_least=0.27, peer=f"pycma {peer['anytime']}")
    own, theirs = ours["overhead_us_per_eval"], peer["overhead_us_per_eval"]
    report("own time for each evaluation, over pycma's", own / theirs, at_most=1 / 3, peer=f"{own} to {theirs} µs")
    faults("BBOB 10-D", ours)
    print(f"  by group: {ours['groups']}\n  pycma's:  {peer['groups']}\n  by function: {ours['functions']}")


def dimensions():
    for dim, instances in ((2, (1, 2, 3)), (5, (1, 2, 3)), (20, (1,))):  # pycma takes minutes for each one in 20-D
        ours, peer = (score_bbob(optimizer, dim=dim, instances=instances) for optimizer in (minimize, ipop_cma))
        for measure in ("share", "anytime"):
            report(f"BBOB {dim}-D: {measure}", ours[measure], at_least=peer[measure], peer="pycma sets the target")
        faults(f"BBOB {dim}-D", ours)


def niching():
    for scale, target, peer in ((0.1, 0.65, "restarted L-BFGS-B 0.458"), (1, 0.85, "NMMSO 0.829, published")):
        score = score_niching(find_minima, budget_scale=scale)
        report(f"CEC2013 niching, {scale:g} of the budget: peak ratio", score["peak_ratio"], at_least=target, peer=peer)
        faults(f"CEC2013 niching, {scale:g} of the budget", score)
        print(f"  by function: {score['functions']}")


def show_bbob(what, optimizer, **settings):
    score = score_bbob(optimizer, **settings)
    report(f"BBOB 10-D, {what}: share", score["share"])
    report(f"BBOB 10-D, {what}: anytime", score["anytime"])
    faults(f"BBOB 10-D, {what}", score)


def methods():
    for method in (*PAPERS, "hill-valley"):
        show_bbob(method, partial(minimize, method=method), instances=(1,))


def ablation():
    for stage in ("descents", "axes", "wide", "narrow"):
        show_bbob(f"auto without {stage}", partial(minimize, options={stage: False}))
    for dim in (2, 5):
        score = score_bbob(partial(minimize, options={"narrow": False}), dim=dim)
        report(f"BBOB {dim}-D, auto without narrow: share", score["share"])
    for stage in ("deepening", "crossover"):
        score = score_niching(partial(find_minima, options={stage: False}), budget_scale=0.1)
        report(f"CEC2013 niching, 0.1 of the budget, without {stage}", score["peak_ratio"])


def sbfo_cost(name, seed, options=None):
    """Evaluations until the value is within 1e-3 of the minimum, or None."""
    known = problem(name)
    goal = known.value + 1e-3
    arguments = {"method": "sbfo", "max_evals": 20_000, "vectorized": True, "rng": seed, "options": options}
    result = minimize(known.fun, known.bounds, on_step=lambda step: step.objective < goal, **arguments)
    return result.nfev if result.fun < goal else None


def foxholes_by_de(seed):
    known, values = problem("foxholes"), []

    def counted(x):
        values.append(known.fun(x))
        return values[-1]

    def solved(*_, **__):
        return min(values) < known.value + 1e-3

    differential_evolution(
        counted, known.bounds, strategy="rand1bin", popsize=25, tol=0, polish=False, rng=seed, callback=solved
    )
    return len(values) if solved() else None


def sbfo_claims():
    rates = {"foxholes": 95, "rosenbrock": 83, "rastrigin": 60, "griewank": 80, "ackley": 73, "bells": 93}
    costs = {name: [cost for seed in range(30) if (cost := sbfo_cost(name, seed))] for name in rates}
    for name, claimed in rates.items():
        report(f"sbfo on 2-D {name}: % of 30 runs solved", len(costs[name]) / 0.3, peer=f"claimed {claimed}")
    report("sbfo on foxholes: evaluations when solved", np.mean(costs["foxholes"]), peer="claimed 7384")
    by_de = [cost for seed in range(30) if (cost := foxholes_by_de(seed))]
    report(f"SciPy's DE/rand/1/bin on foxholes ({len(by_de)} of 30): evaluations", np.mean(by_de), peer="claimed 16473")


def combeo_claims():
    import ioh

    for f, iterations in {1: 384, 2: 572, 3: 4955, 4: 6517, 5: 84, 8: 15623}.items():
        for inertia in (0.9, 0.1) if iterations < 1000 else (0.9,):
            fun = ioh.get_problem(f, 1, 40)
            budget = round(20 + iterations * (20 + 2 * 20 * (1 - inertia)))
            result = minimize(
                fun, [(-5, 5)] * 40, method="combeo", max_evals=budget, rng=0, options={"inertia": inertia}
            )
            what = f"combeo, 40-D f{f}, p_I {inertia}: error after {iterations} iterations"
            report(what, result.fun - fun.optimum.y, peer="claimed solved")


def cab_share(fun, bounds, optima, budget, options, seed):
    """The share of the optima that have a member of the memory within 0.005."""
    search = Optimizer(bounds, method="cab", max_evals=budget, rng=seed, options=options)
    while not search.done:
        search.tell(fun(search.ask().T))
    return np.mean(cdist(optima, search.members().x).min(axis=1) < 0.005)


def cab_claims():
    line = np.linspace(-4.5, 5.5, 200_001)
    rastrigin = problem("rastrigin").fun
    heights = rastrigin(line[None])
    dips = line[1:-1][(heights[1:-1] < heights[:-2]) & (heights[1:-1] < heights[2:])]
    lattice = np.stack(np.meshgrid(dips, dips), axis=-1).reshape(-1, 2)
    cases = {name: (p.fun, p.bounds, p.minima) for name in ("deb", "roots", "shubert") for p in [problem(name)]}
    cases["rastrigin"] = rastrigin, [(-4.5, 5.5)] * 2, lattice
    large = {"population": 200, "radius": 0.5}
    claimed = [("deb", 1776, {}), ("roots", 4359, {}), ("shubert", 431_412, large), ("rastrigin", 680_211, large)]
    for name, budget, options in claimed:
        share = np.mean([cab_share(*cases[name], budget, options, seed) for seed in range(5)])
        count = len(cases[name][2])
        report(f"cab on {name}: optima in {budget} evaluations", share * count, peer=f"claimed {count}")


def claims():
    sbfo_claims()
    combeo_claims()
    cab_claims()


if __name__ == "__main__" and have_data("the optimizers' benchmarks"):
    from peers_optimizers import ipop_cma
    from score_optimizers import score_bbob, score_niching

    parts = {part.__name__: part for part in (bbob, dimensions, niching, methods, ablation, claims)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or ["bbob", "dimensions", "niching"]:
        parts[name]()

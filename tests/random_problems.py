"""Tiny seeded problems of every kind, as arguments for both `Problem` and `brute_force`.

Even seeds have small whole numbers, so lines are concurrent, parallel and identical, and optima tie.
"""

import numpy as np

# The ranks of the rows, and what else the kind has.
KINDS = {
    "right-hand side": ([0, 0, 0], ()),
    "rank one": ([1, 1, 1], ()),
    "rank one, certain limits": ([1, 1], ("certain limits",)),
    "low rank": ([2, 3], ()),
    "full rank": ([6, 6], ("wide",)),
    "mixed ranks": ([0, 1, 2, 4], ("certain rows",)),
    "unequal probabilities": ([0, 1, 2], ("weighted",)),
    "integers": ([0, 1, 2], ("integers",)),
    "quadratic": ([0, 1, 1], ("quadratic", "certain rows")),
    "everything": ([0, 1, 3], ("weighted", "integers", "quadratic", "certain rows")),
    "no upper bounds": ([1, 4], ("packing",)),
    "covering": ([0, 1, 2], ("covering",)),
    "free variables": ([0, 1, 1], ("free", "quadratic")),
    "no violations": ([0, 1, 2], ("strict",)),
    "infeasible": ([0, 1], ("infeasible",)),
    "unbounded": ([0, 1], ("unbounded",)),
}


def random_problem(kind, seed):
    ranks, features = KINDS[kind]
    rng = np.random.default_rng([list(KINDS).index(kind), seed])
    variables = 6 if "wide" in features else 4
    scenarios = int(rng.integers(5, 9))

    def draw(low, high, *shape):
        return rng.uniform(low, high, shape) if seed % 2 else rng.integers(low, high + 1, shape).astype(float)

    low = 0 if {"packing", "covering"} & set(features) else -2
    rows = [
        draw(low + (low == 0), 3, variables)
        + draw(low, 2, scenarios, rank) @ draw(low // 2, 1, rank, variables)
        for rank in ranks
    ]
    problem = {
        "c": draw(-5, 2, variables),
        "chance_A": np.stack(rows, axis=1),
        "chance_b": draw(0, 9, scenarios, len(ranks)),
        "epsilon": 0.0 if "strict" in features else float(rng.choice([0.2, 0.25, 0.35])),
        "bounds": np.column_stack([draw(-2, 0, variables), draw(1, 5, variables)]).tolist(),
    }
    if "certain limits" in features:
        problem["chance_b"] = draw(0, 6, len(ranks))
    if "certain rows" in features:
        problem |= {"A_ub": draw(-1, 3, 2, variables), "b_ub": draw(2, 9, 2)}
        problem |= {"A_eq": np.ones((1, variables)), "b_eq": np.ones(1)}
    if "weighted" in features:
        weights = draw(0, 4, scenarios) + np.eye(scenarios)[0]
        problem["probabilities"] = weights / weights.sum()
    if "integers" in features:
        problem["integrality"] = np.arange(variables) < rng.integers(2, variables + 1)
        problem["bounds"] = np.round(problem["bounds"]).tolist()
    if "quadratic" in features:
        root = draw(-1, 1, int(rng.integers(2, variables + 1)), variables)
        problem["Q"] = root.T @ root + np.eye(variables) * ("free" in features)
    if "packing" in features:
        problem["bounds"] = (0, None)
    if "covering" in features:
        problem |= {"c": draw(1, 5, variables), "bounds": (0, None)}
        problem["chance_A"], problem["chance_b"] = -problem["chance_A"], -problem["chance_b"]
    if "free" in features:
        problem["bounds"] = [(None, None), (None, 4), *problem["bounds"][2:]]
    if "infeasible" in features:
        # Each of two opposite rows can hold alone, but never both in one scenario.
        problem["chance_A"][:, 0] = -problem["chance_A"][:, 1]
        problem["chance_b"][:, 0] = -problem["chance_b"][:, 1] - (np.arange(scenarios) % 2 == 0)
    if "unbounded" in features:
        problem["c"][0], problem["bounds"][0] = -1.0, (0, None)
        problem["chance_A"][..., 0] = -np.abs(problem["chance_A"][..., 0])
    return problem

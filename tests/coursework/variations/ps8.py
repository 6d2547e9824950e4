"""Wrong and right ways through problem set 8."""

# A piece of a solution, what a student writes in its place, and the test cells that then fail.
MISTAKES = {
    "takes the units to come one after another": (
        "np.argmax(unit[:, None] == unit, axis=1)",
        "np.maximum.accumulate(positions * (unit != np.roll(unit, 1)))",
        {"precision-ragged"},
    ),
    "reads an unseen cell as zero": (
        "np.r_[block, np.flatnonzero(np.isnan(y))]",
        "block",
        {"block-unseen"},
    ),
    "predicted less actual": (
        "return errors[:h]",
        "return -errors[:h]",
        {"block-errors", "block-unseen"},
    ),
    "ignores the covariances between years": (
        "weights @ V @ weights.T",
        "weights @ np.diag(np.diag(V)) @ weights.T",
        {"value-deviations"},
    ),
    "discounts the first year": (
        "** np.arange(len(errors))",
        "** np.arange(1, len(errors) + 1)",
        {"value-totals", "value-deviations"},
    ),
    "takes position -0 with too few placebos": (" if N else np.inf", "", {"rank-edges"}),
    "keeps a p-value equal to alpha": (
        "np.floor(alpha * (len(z) + 1))",
        "np.ceil(alpha * (len(z) + 1)) - 1",
        {"rank-edges"},
    ),
    "a variance for a standard deviation": (
        "np.sqrt(discounts @ effects_V @ discounts)",
        "discounts @ effects_V @ discounts",
        {"value-numbers"},
    ),
    "lets the placebos see California's treated years": (
        "placebo_z = without(cells(0, 1989))",
        "placebo_z = my_y",
        {"placebo-numbers"},
    ),
    "adds up only the eight variances": (
        "np.sqrt(V.sum())",
        "np.sqrt(np.trace(V))",
        {"check-numbers"},
    ),
}

# By answer cell: code that answers it again in another way.
OTHER_METHODS = {
    "level-precision": """
def level_precision(Sigma, unit):  # a very wide prior for each level
    return np.linalg.inv(Sigma + 1e8 * (unit[:, None] == unit))
""",
    "leave-out": """
def leave_out(Q, y, block):
    Q, y = Q.copy(), y.copy()
    for cell in np.flatnonzero(np.isnan(y)):  # integrate out one unseen cell at a time
        Q -= np.outer(Q[cell], Q[cell]) / Q[cell, cell]
    seen = [cell for cell in range(len(y)) if cell not in block and not np.isnan(y[cell])]
    inner = Q[block][:, block]
    return y[block] + np.linalg.solve(inner, Q[block][:, seen] @ y[seen]), np.linalg.inv(inner)
""",
    "present-value": """
def present_value(errors, V, rate):
    w = np.array([(1 + rate) ** -t for t in range(len(errors))])
    variances = (V * np.outer(w, w)).cumsum(axis=0).cumsum(axis=1).diagonal()
    return list(np.cumsum(w * errors)), list(variances**0.5)
""",
    "rank-interval": """
def rank_interval(estimate, s, z, alpha):
    def kept(reach):
        return (1 + np.sum(np.abs(z) >= reach / s)) / (len(z) + 1) > alpha

    if kept(np.inf):
        return np.array([-np.inf, np.inf])
    low, high = 0, 2 * s * np.abs(z).max()
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if kept(middle) else (low, middle)
    return estimate + np.array([-low, low])
""",
    "numbers-value": """
from helpers.causal_gp.textbook import predict

A = np.kron(np.eye(len(my_states)), np.eye(len(my_years))[1:] - np.eye(len(my_years))[0])
hidden = ((my_unit == 0) & (my_year >= 1989))[my_year > my_years[0]]
mu, V = predict(A @ my_y, A @ my_Sigma @ A.T, hidden)
value, value_sd = (each[-1] for each in present_value((A @ my_y)[hidden] - mu, V, mine.rate))
""",
    "numbers-placebos": """
Q, z = level_precision(my_Sigma, my_unit), []
for j in range(1, len(my_states)):
    P, s = present_value(*leave_out(Q, without(cells(0, 1989)), cells(j, 1989)), mine.rate)
    z.append(P[-1] / s[-1])
placebo_rms, placebo_largest = np.linalg.norm(z) / len(z) ** 0.5, max(map(abs, z))
""",
    "numbers-checks": """
e, V = slow_leave_out(my_y, cells(0, 1980))  # hide everything from 1980 on
end_z = e[:8].sum() / np.sqrt(V[:8, :8].sum())
slopes = V[:8, 8] / V[8, 8]  # and then learn the error of 1988
gap_z = (e[:8] - slopes * e[8]).sum() / np.sqrt((V[:8, :8] - np.outer(slopes, V[8, :8])).sum())
""",
}

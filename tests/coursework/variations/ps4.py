"""Wrong and right ways through problem set 4."""

# A piece of a solution, what a student writes in its place, and the test cells that then fail.
MISTAKES = {
    "scores with the normal density": (
        "stats.t.logpdf(surprises, counts, scale=scales)",
        "stats.norm.logpdf(surprises, scale=scales)",
        {"filter-scores"},
    ),
    "scores with the updated count": ("v, n, np.sqrt", "v, n + 1, np.sqrt", {"filter-scores"}),
    "counts the whole surprise as noise": (
        "n * S + v**2 / d",
        "n * S + v**2",
        {"filter-estimates", "filter-scores", "filter-several"},
    ),
    "takes an inner product for an outer one": (
        "np.outer(K, z @ C)",
        "K @ (z @ C)",
        {"filter-several"},
    ),
    "lets the date's odds overflow": (
        "special.softmax(np.cumsum(terms) / 2)",
        "np.cumprod(np.exp(terms / 2)) / np.cumprod(np.exp(terms / 2)).sum()",
        {"dates-long"},
    ),
    "leaves out the date's prior": (" - np.log(T)", "", {"break-evidence"}),
    "takes the scale over the shape for the mean": (
        "len(e) / 2 - 1",
        "len(e) / 2",
        {"known-variances"},
    ),
    "averages the total log scores": (
        "np.log(np.mean(np.exp(gains)))",
        "np.mean(gains)",
        {"forgetting-numbers"},
    ),
}

# By answer cell: code that answers it again in another way.
OTHER_METHODS = {
    "exact-filter": """
from math import lgamma, log, pi
def exact_filter(y, Z, mu, delta):
    precision, total, a, b, rows = np.eye(Z.shape[1]), np.zeros(Z.shape[1]), 1.5, 1.5, []
    for reading, z in zip(y, Z):
        before, old_total, a, b = mu * precision, mu * total, delta * a, delta * b
        precision, total = before + np.outer(z, z), old_total + z * reading
        beta = np.linalg.solve(precision, total)
        new_b = b + (reading**2 + old_total @ np.linalg.solve(before, old_total) - total @ beta) / 2
        score = lgamma(a + 0.5) - lgamma(a) + a * log(b) - (a + 0.5) * log(new_b)
        score -= log(2 * pi * np.linalg.det(precision) / np.linalg.det(before)) / 2
        a, b = a + 0.5, new_b
        rows.append((beta, b / a, score))
    return tuple(zip(*rows))
""",
    "date-conditional": """
def date_conditional(e, Q1, Q2):
    old, new = (stats.norm.logpdf(e, scale=Q**0.5) for Q in (Q1, Q2))
    heights = np.array([old[:tau].sum() + new[tau:].sum() for tau in range(1, len(e) + 1)])
    heights = np.exp(heights - heights.max())
    return heights / heights.sum()
""",
    "break-posterior": """
def break_posterior(e, a, b):
    # At any variances, the evidence is the likelihood times the prior over the posterior.
    tau, heights = np.arange(1, len(e) + 1), stats.norm.logpdf(e).sum() - np.log(len(e))
    for inside in (tau[:, None] >= tau, tau[:, None] < tau):
        posterior = stats.invgamma.logpdf(1, a + inside.sum(1) / 2, scale=b + inside @ e**2 / 2)
        heights = heights + stats.invgamma.logpdf(1, a, scale=b) - posterior
    evidence = np.logaddexp.reduce(heights)
    return np.exp(heights - evidence), evidence
""",
    "numbers-slopes": """
slope_constant = exact_filter(factor[1:], factor[:-1, None], 1.0, 0.9)[0][-1][0]
slope_forgetting = exact_filter(factor[1:], factor[:-1, None], 0.95, 0.9)[0][-1][0]
""",
    "numbers-forgetting": """
silent = np.zeros((len(shocks), 1))
scores = np.transpose([exact_filter(shocks.to_numpy(), silent, 1, delta)[2] for delta in DECAYS])
hindsight_gain = scores.sum(axis=0).max() - scores[:, -1].sum()
weights, mixture_gain = np.full(7, 1 / 7), 0.0
for densities in np.exp(scores):
    mixture_gain += np.log(weights @ densities / densities[-1])
    weights = weights * densities / (weights @ densities)
""",
    "numbers-known-date": """
old_variance = (3 + np.sum(shocks[:"1983"] ** 2)) / (1 + len(shocks[:"1983"]))
new_variance = (3 + np.sum(shocks["1984":] ** 2)) / (1 + len(shocks["1984":]))
""",
}

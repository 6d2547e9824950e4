"""Wrong and right ways through problem set 6."""

SUMMARIES = {"summaries-complete", "summaries-gaps"}
EXACT = {"exact-mean", "exact-variance"}
FLOORS = {"floor-unlinked", "floor-linked"}

# A piece of a solution, what a student writes in its place, and the test cells that then fail.
MISTAKES = {
    "weights by the variances": ("seen * np.exp(-kappa)", "seen * np.exp(kappa)", SUMMARIES),
    "counts the missing countries": (
        "seen.sum(axis=1)",
        "np.full(len(Y), Y.shape[1])",
        {"summaries-gaps"},
    ),
    "keeps the degree of freedom that f uses up": ("(N - 1) * h", "N * h", EXACT),
    "leaves out the doubt about f given h": (
        "V[0, 0] += w @ (W - W**2 / D)",
        "pass",
        {"exact-variance"},
    ),
    "ignores the link in the floor": (
        "step = P[0, 1] / np.sqrt(P[1, 1])",
        "step = 0.0",
        {"floor-linked"},
    ),
    "does not square the loading": ("lam**2 * (P[0, 0]", "abs(lam) * (P[0, 0]", FLOORS),
    "wrong divisor": ("ddof=1", "ddof=0", {"spread-by-growth"}),
    "takes the peak for the mean": (
        "states @ special.softmax(log_weights)",
        "states[:, log_weights.argmax()]",
        {"crisis-posterior"},
    ),
}

# By answer cell: code that answers it again in another way.
OTHER_METHODS = {
    "summarise": """
def summarise(Y, c, lam, kappa):
    readings = pd.DataFrame((Y - c) / lam)
    precisions = readings.notna() * (lam**2 / np.exp(kappa))
    M, total = precisions.sum(axis=1), (precisions * readings).sum(axis=1)
    S = (precisions * readings**2).sum(axis=1) - total**2 / M
    return total / M, M, S, readings.count(axis=1)
""",
    "exact-update": """
def exact_update(a, P, ybar, M, S, N):
    axes = [a[k] + np.sqrt(P[k, k]) * np.linspace(-8, 8, 161) for k in (0, 1)]
    f, h = (values.ravel() for values in np.meshgrid(*axes))
    gaps = np.array([f - a[0], h - a[1]])
    cost = np.sum(gaps * np.linalg.solve(P, gaps), axis=0) + N * h
    w = special.softmax(-(cost + np.exp(-h) * (S + M * (ybar - f) ** 2)) / 2)
    return [w @ f, w @ h], np.cov([f, h], aweights=w, bias=True)
""",
    "growth-floor": """
def growth_floor(a, P, c, lam, kappa, p):
    z, w = np.polynomial.hermite_e.hermegauss(20)
    h = a[1] + np.sqrt(P[1, 1]) * z
    means = c + lam * (a[0] + P[0, 1] / P[1, 1] * (h - a[1]))
    sds = np.sqrt(lam**2 * np.linalg.det(P) / P[1, 1] + np.exp(kappa + h))
    low, high = -50, 50
    while high - low > 1e-4:
        middle = (low + high) / 2
        is_low = np.average(special.ndtr((middle - means) / sds), weights=w) < p
        low, high = (middle, high) if is_low else (low, middle)
    return low
""",
    "numbers-spread": """
import statistics
quarters = sorted((row[~np.isnan(row)].tolist() for row in Y - mine.c), key=statistics.mean)
spread_in_slumps = statistics.mean(map(statistics.stdev, quarters[:8]))
spread_otherwise = statistics.mean(map(statistics.stdev, quarters[8:]))
""",
    "numbers-crisis": """
t = mine.growth.index.get_loc("2008Q4")
crisis = [column[t] for column in summarise(Y, mine.c, mine.lam, mine.kappa)]
f_linked, h_linked = exact_update(np.zeros(2), stationary, *crisis)[0]
f_unlinked, h_unlinked = exact_update(np.zeros(2), stationary * np.eye(2), *crisis)[0]
""",
}

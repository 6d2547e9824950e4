"""Wrong and right ways through problem set 5."""

FILTER = {"filter-one-day", "filter-many-days", "filter-gaps"}
FUTURES = {"simulate-symmetric", "simulate-asymmetric"}

# A piece of a solution, what a student writes in its place, and the test cells that then fail.
MISTAKES = {
    "takes size and sign as independent": (" * chance - m * s * height", " * chance", FILTER),
    "reads a missing return as zero": (
        "~np.isnan(Y) @ (lam**2 / R)",
        "np.full(len(Y), np.sum(lam**2 / R))",
        {"filter-gaps"},
    ),
    "gives gamma its full weight in the persistence": (
        "rho = alpha + gamma / 2 + beta",
        "rho = alpha + gamma + beta",
        {"horizon-variances"},
    ),
    "pairs the shocks with their weights in the wrong order": (
        "np.convolve(c**2, expected)[:H]",
        "np.cumsum(c**2 * expected)",
        {"horizon-variances"},
    ),
    "gives the last day's mean for the sum's": (
        "return b * phi * c * f,",
        "return b * phi ** (steps + 1) * f,",
        {"horizon-means"},
    ),
    "takes the sign of the factor for the shock's": (
        "(shock < 0)",
        "(factor < 0)",
        {"simulate-asymmetric"},
    ),
    "does not add up the days": ("daily.cumsum(axis=1)", "daily", FUTURES),
    "squares the same day's reading": ("pooled[1:] ** 2", "pooled[:-1] ** 2", {"sign-effect"}),
    "multiplies the daily floor by ten": (
        "np.sqrt(10 * recent)",
        "10 * np.sqrt(recent)",
        {"benchmark-floors"},
    ),
}

# By answer cell: code that answers it again in another way.
OTHER_METHODS = {
    "asymmetric-filter": """
def asymmetric_filter(Y, lam, R, phi, alpha, gamma, beta):
    from scipy.integrate import quad
    mean, V, q, rows = np.zeros(2), np.eye(2), 1 - phi**2, []
    omega = q * (1 - alpha - gamma / 2 - beta)
    for row in Y:
        mean, V = np.array([phi * mean[0], 0]), np.diag([phi**2 * V[0, 0], 0]) + q
        for y, loading, noise in zip(row, lam, R):  # one stock at a time
            if not np.isnan(y):
                gain = loading * V[0] / (loading**2 * V[0, 0] + noise)
                mean, V = mean + gain * (y - loading * mean[0]), V - loading * np.outer(gain, V[0])
        m, doubt = mean[1], V[1, 1]
        area = quad(lambda e: e**2 * np.exp(-((e - m) ** 2) / (2 * doubt)), -np.inf, 0)[0]
        q = omega + alpha * (m**2 + doubt) + gamma * area / np.sqrt(2 * np.pi * doubt) + beta * q
        rows.append([mean[0], V[0, 0], q])
    return [list(column) for column in zip(*rows)]
""",
    "horizon-moments": """
def horizon_moments(f, P, q_next, b, r, phi, alpha, gamma, beta, H):
    rho, q, own_variances = alpha + gamma / 2 + beta, q_next, []
    for _ in range(H):
        P, q = phi**2 * P + q, (1 - phi**2) * (1 - rho) + rho * q
        own_variances.append(P)
    days = range(H)
    V = np.array([[phi ** abs(i - j) * own_variances[min(i, j)] for j in days] for i in days])
    variances = [b**2 * V[:h, :h].sum() + h * r for h in range(1, H + 1)]
    return np.cumsum([b * f * phi ** (j + 1) for j in days]), variances
""",
    "simulate-returns": """
def simulate_returns(f, P, q_next, b, r, phi, alpha, gamma, beta, start, z, e):
    futures = []
    for first, shocks, noises in zip(start, z, e):
        level, q, total, future = f + P**0.5 * first, q_next, 0, []
        for draw, noise in zip(shocks, noises):
            level = phi * level + q**0.5 * draw
            total += b * level + r**0.5 * noise
            future.append(total)
            weight = alpha + gamma if draw < 0 else alpha
            q = (1 - phi**2) * (1 - alpha - gamma / 2 - beta) + q * (weight * draw**2 + beta)
        futures.append(future)
    return futures
""",
    "numbers-signs": """
readings = pd.Series(np.average(Y / mine.lam, axis=1, weights=mine.lam**2 / mine.R))
after_rises, after_falls = (readings.shift(-1) ** 2).groupby(readings < 0).mean()
""",
    "numbers-benchmark": """
series = pd.Series(x)
floors = (stats.norm.ppf(0.05) * (10 * (series**2).rolling(250).mean()) ** 0.5).iloc[999:2490:10]
benchmark_floor, benchmark_lowest = floors.mean(), floors.min()
""",
}

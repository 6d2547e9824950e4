"""Wrong and right ways through problem set 1."""

# A piece of a solution, what a student writes in its place, and the test cells that then fail.
MISTAKES = {
    "returns the weight on the PCE index": (
        "return w, variance",
        "return 1 - w, variance",
        {"weight-value"},
    ),
    "leaves the covariance out of the variance": (
        " + 2 * w * (1 - w) * R[0, 1]",
        "",
        {"weight-variance"},
    ),
    "keeps gamma in a lone CPI": (
        "np.isnan(pce), cpi, z",
        "np.isnan(pce), Y[:, 0], z",
        {"blend-missing"},
    ),
    "counts the missing months": ("n = len(v)", "n = len(y) - 1", {"profile-missing"}),
    "drops the sum of log D": (
        " - np.log(D).sum() / 2",
        "",
        {"profile-height", "profile-missing"},
    ),
    "takes the change in the filtered trend": (
        "smooth[t] - smooth[s]",
        "means[t] - means[s]",
        {"change-mean"},
    ),
    "uses one slope however far apart": ("np.prod(G[s:t])", "G[s]", {"change-apart"}),
    "takes the errors as independent": (
        " - 2 * covariance",
        "",
        {"change-neighbours", "change-apart"},
    ),
    "forgets the minus": ("cpi_weight = -mine", "cpi_weight = mine", {"blend-estimates"}),
    "keeps R under the null": ("0.0, pce.var()", "0.0, pce_R", {"pce-estimates"}),
}

# By answer cell: code that answers it again in another way.
OTHER_METHODS = {
    "best-weight": """
def best_weight(R):
    search = optimize.minimize_scalar(lambda w: np.array([w, 1 - w]) @ R @ [w, 1 - w])
    return search.x, search.fun
""",
    "blend": """
def blend(Y, gamma, w):
    z = []
    for cpi, pce in Y:
        there = [value for value in (cpi - gamma, pce) if not np.isnan(value)]
        z.append(pce + w * (cpi - gamma - pce) if len(there) == 2 else [*there, np.nan][0])
    return z
""",
    "profile": """
def profile(y, q):
    search = optimize.minimize_scalar(lambda x: -level_filter(y, q * np.exp(x), np.exp(x))[2])
    return np.exp(search.x), -search.fun
""",
    "trend-change": """
def trend_change(means, variances, Q, s, t):
    # All the backward regressions as one system: A trend = intercepts + independent residuals.
    G = np.r_[variances[:-1] / (variances[:-1] + Q), 0]
    A = np.eye(len(G)) - np.diag(G[:-1], 1)
    row = np.linalg.inv(A)[t] - np.linalg.inv(A)[s]
    return row @ ((1 - G) * means), row**2 @ ((1 - G) * variances)
""",
    "numbers-blend": """
mean_gap = mine.inflation["CPI"].mean() - mine.inflation["PCE"].mean()
steps = mine.inflation.diff().dropna()
cpi_weight = -np.polyfit(steps["CPI"] - steps["PCE"], steps["PCE"], 1)[0]
""",
    "numbers-pce": """
from helpers import FlexibleStateSpace, Period

model = FlexibleStateSpace(
    mine.inflation["PCE"],
    lambda p: Period(F=1, Q=p["Q"], H=1, R=p["R"]),
    start={"Q": 1, "R": 1},
    bounds={"Q": (0, None), "R": (0, None)},
    diffuse=True,
)
fit = model.fit()
pce_Q, pce_R = fit.params
pce_LR = 2 * (fit.loglike - model.fit(fixed={"Q": 0}).loglike)
""",
}

"""Wrong and right ways through problem set 2."""

# A piece of a solution, what a student writes in its place, and the test cells that then fail.
MISTAKES = {
    "keeps lesson 02's loadings": ("d[:r] - R", "d[:r]", {"equal-noise-loadings"}),
    "divides the remaining variance by n": (
        "d[r:].mean()",
        "d[r:].sum() / len(d)",
        {"equal-noise-variance", "equal-noise-loadings"},
    ),
    "takes the smoothed factor as known": (
        " + np.outer(P, lam**2)",
        "",
        {"pooled-complete", "pooled-gaps-variances"},
    ),
    "counts a gap as a month in the loading": (
        "((f**2 + P) @ seen)",
        "np.sum(f**2 + P)",
        {"pooled-gaps-loadings", "pooled-gaps-variances"},
    ),
    "averages the variances with equal weights": (
        "np.bincount(groups, totals) / np.bincount(groups, counts)",
        "np.bincount(groups, totals / counts) / np.bincount(groups)",
        {"pooled-gaps-variances"},
    ),
    "takes the component from the whole sample": (
        "past = X[:known]",
        "past = X",
        {"forecasts-one-month", "forecasts-further"},
    ),
    "stands one month before every target": (
        "known = target - h + 1",
        "known = target",
        {"forecasts-small", "forecasts-further"},
    ),
    "counts each autocovariance once": (
        "2 * sum(gamma[1:])",
        "sum(gamma[1:])",
        {"clark-west-further"},
    ),
    "reports a share, not a percentage": ("100 * saved.mean()", "saved.mean()", {"contest-gain"}),
}

# By answer cell: code that answers it again in another way.
OTHER_METHODS = {
    "equal-noise-fit": """
def equal_noise_fit(Y, r):
    U, s, Vt = np.linalg.svd(Y, full_matrices=False)
    residuals = Y - U[:, :r] @ U[:, :r].T @ Y
    R = np.sum(residuals**2) / len(Y) / (Y.shape[1] - r)
    return (-Vt[:r].T * np.sqrt(s[:r] ** 2 / len(Y) - R))[:, ::-1], R
""",
    "pooled-m-step": """
def pooled_m_step(Y, f, P, groups):
    lam, R = np.zeros(len(groups)), np.zeros(len(groups))
    for group in np.unique(groups):
        total = count = 0
        for i in np.flatnonzero(groups == group):
            rows = pd.DataFrame({"y": Y[:, i], "f": f, "P": P}).dropna()
            lam[i] = (rows.y * rows.f).sum() / (rows.f**2 + rows.P).sum()
            total += (rows.y * (rows.y - lam[i] * rows.f)).sum()
            count += len(rows)
        R[groups == group] = total / count
    return list(lam), list(R)
""",
    "index-forecasts": """
def index_forecasts(y, X, first, h):
    small, large = [], []
    for end in range(first - h + 1, len(y) - h + 1):
        d, W = np.linalg.eig(np.corrcoef(X[:end].T))
        f = X[:end] / X[:end].std(axis=0, ddof=1) @ W[:, d.argmax()].real
        of_y, of_f = (np.polyfit(y[: end - h], z, 1) for z in (y[h:end], f[:-h]))
        news = f - np.polyval(of_f, y[:end])
        small.append(np.polyval(of_y, y[end - 1]))
        large.append(small[-1] + news[-1] * (news[:-h] @ y[h:end]) / (news[:-h] @ news[:-h]))
    return small, large
""",
    "clark-west": """
def clark_west(y, small, large, h):
    c = 2 * (y - small) * (large - small)
    products = np.correlate(c - c.mean(), c - c.mean(), "full")
    return c.sum() / np.sqrt(products[len(c) - h : len(c) + h - 1].sum())
""",
    "numbers-equal-noise": """
from helpers import pca
share = pca(mine.panel.iloc[:300]).explained.iloc[0]
noise_variance = 12 * (1 - share) / 11
added_precision = 12 * share / noise_variance - 1
""",
    "numbers-contest": """
from scipy import optimize
from helpers import evaluation, pca
y, small = outcomes.to_numpy(), frozen_forecasts()
large = frozen_forecasts(standardised @ pca(training).loadings.to_numpy()[:, 0])
gain = 100 * (1 - (evaluation.rmsfe(y - large) / evaluation.rmsfe(y - small)) ** 2)
blend_weight = optimize.minimize_scalar(lambda w: np.sum((y - small - w * (large - small)) ** 2)).x
dm = evaluation.diebold_mariano((y - small) ** 2, (y - large) ** 2).statistic
dm *= np.sqrt(len(y) / (len(y) - 1))
cw = clark_west(y, small, large, 1)
""",
}

"""Wrong and right ways through problem set 3."""

# A piece of a solution, what a student writes in its place, and the test cells that then fail.
MISTAKES = {
    "gives the variances before the sum": (
        "np.diag(V) - L**2 / D",
        "np.diag(V)",
        {"share-variances"},
    ),
    "multiplies the echoes the wrong way round": (
        "echoes @ echoes.T",
        "echoes.T @ echoes",
        {"share-slopes", "share-variances"},
    ),
    "gives x and its total separate shocks": (
        '"Q": Omega[new][:, new]',
        '"Q": np.diag(np.diag(Omega)[new])',
        {"cast-any"},
    ),
    "adds last month and not the total": ("B[1, -1] +=", "B[1, 0] +=", {"cast-any"}),
    "keeps the total after the reopening": ("+= was_dark", "+= 1", {"cast-single", "cast-any"}),
    "leaves out S": (", S=Omega[new][:, seen]", "", {"cast-single", "cast-any"}),
    "carries the error by F alone": (
        "(F - K @ M).T",
        "F.T",
        {"revision-means", "revision-variances", "revision-lengths"},
    ),
    "revises the filtered variance each time": (
        "variances[-1] - slope",
        "P - slope",
        {"revision-variances", "revision-lengths"},
    ),
    "scores the reopenings too": (
        'dark = mine.seen["sum"].isna()',
        'dark = mine.seen["inflation"].isna()',
        {"dark-errors"},
    ),
    "drops oil with the sums": ('(["inflation", "oil"], ', '(["inflation"], ', {"source-errors"}),
    "reports a variance": (
        'october["smoothed sd"]',
        'october["smoothed sd"] ** 2',
        {"october-estimates"},
    ),
}

# By answer cell: code that answers it again in another way.
OTHER_METHODS = {
    "share-out": """
def share_out(n, phi):
    shocks = np.eye(n) - phi * np.eye(n, k=-1)
    covariances = np.linalg.solve(shocks.T @ shocks, np.ones(n))
    # Given the sum, the months move only in the directions that leave it unchanged.
    free = np.eye(n, n - 1) - np.eye(n, n - 1, k=-1)
    given = free @ np.linalg.inv(free.T @ shocks.T @ shocks @ free) @ free.T
    return covariances / covariances.sum(), np.diag(given)
""",
    # Case by case, and with the reopening's sum read through H with no noise, as in lesson 12.
    "cast": """
def cast(s, z, start, c, Phi, Sigma):
    s, z, months, old = np.r_[start[0], s], np.r_[start[1], z], [], 0
    (var_x, both), (_, var_z) = Sigma
    for t in range(1, len(s)):
        b = c + Phi @ [0 if old else s[t - 1], z[t - 1]]
        on_x, on_z = np.outer(Phi[:, 0], np.eye(1, old))
        total, oil = np.arange(old) == old - 1, dict(g=b[1], J=on_z, R=var_z)
        if np.isnan(s[t]) and np.isnan(s[t - 1]):
            state = dict(f=[b[0]] * 2, F=[on_x, on_x + total], Q=[var_x] * 4)
            months.append(period(old, 2, 1, **state, **oil, S=[both, both]))
        elif np.isnan(s[t]):
            months.append(period(old, 1, 1, f=b[0], F=on_x, Q=var_x, **oil, S=both))
        elif np.isnan(s[t - 1]):
            read = dict(g=[0, b[1]], H=[1, 0], J=[total, on_z], R=[0, 0, 0, var_z], S=[0, both])
            months.append(period(old, 1, 2, f=b[0], F=on_x, Q=var_x, **read))
        else:
            months.append(period(old, 0, 2, g=b, J=[on_x, on_z], R=Sigma))
        old = len(months[-1][0])
    return months
""",
    "revisions": """
def revisions(steps, t):
    means, variances, P = [], [], steps[t][1]
    for last in range(t, len(steps)):
        r, N = 0 * steps[last][0], 0 * steps[last][1]
        for _, _, v, D, K, F, M in reversed(steps[t + 1 : last + 1]):
            A, weight = F - K @ M, M.T @ np.linalg.inv(D)
            r, N = weight @ v + A.T @ r, weight @ M + A.T @ N @ A
        means.append(steps[t][0] + P @ r)
        variances.append(P - P @ N @ P)
    return means, variances
""",
    "numbers-errors": """
s, z = mine.seen["sum"].to_numpy(), mine.seen["oil"].to_numpy()
steps = run_filter(cast(s, z, mine.start, *mine.model), s, z)[0]
errors = []
for t in np.flatnonzero(np.isnan(s)):
    path = np.array(revisions(steps[: t + 8], t)[0])[:, 0]
    seen = np.flatnonzero(~np.isnan(s))
    before, after = seen[seen < t][-1], seen[seen > t][0]
    errors.append(np.array([path[0], path[-1], s[after] / (after - before)]) - mine.truth.iloc[t])
rmse_nowcast, rmse_final, rmse_even = np.sqrt(np.mean(np.square(errors), axis=0))
""",
    "numbers-october": """
s, z = mine.autumn["sum"].to_numpy(), mine.autumn["oil"].to_numpy()
means, variances = revisions(run_filter(cast(s, z, mine.autumn_start, *mine.model), s, z)[0], 1)
october_nowcast, october_final, october_sd = means[0][0], means[-1][0], variances[-1][0, 0] ** 0.5
""",
}

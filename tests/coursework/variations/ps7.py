"""Wrong and right ways through problem set 7."""

# A piece of a solution, what a student writes in its place, and the test cells that then fail.
MISTAKES = {
    "the second moment for the variance": (
        "(1 - a**2 - 2 * a / kappa)",
        "(1 - 2 * a / kappa)",
        {"variance-ordinary", "variance-extreme"},
    ),
    "no variance for a zero arrow": (
        "return np.eye(3) / 3",
        "return np.zeros((3, 3))",
        {"variance-extreme"},
    ),
    "adds up the dates with no prior": (
        " - np.log(len(logs))",
        "",
        {"break-unknown", "break-sharp"},
    ),
    "overflows in the average": (
        "np.logaddexp.reduce(logs)",
        "np.log(np.exp(logs).sum())",
        {"break-sharp"},
    ),
    "needs a jump to begin the first spell": (
        "log_jump if t else 0",
        "log_jump",
        {"jump-evidence", "jump-hard"},
    ),
    "averages the spells' modes": (
        " * mean_length(kappa) / kappa) @",
        " / kappa) @",
        {"jump-means", "jump-hard"},
    ),
    "a column of M for its row": ("mine.M[2] @ my_G", "mine.M[:, 2] @ my_G", {"constant-numbers"}),
    "the evidence for the gain": (".sum() - still", ".sum()", {"drift-numbers"}),
}

# By answer cell: code that answers it again in another way.
OTHER_METHODS = {
    "direction-variance": """
def direction_variance(C):
    def slope(C):  # the variance is the second derivative of log c
        kappa = np.linalg.norm(C)
        return mean_length(kappa) * C / kappa

    step = 1e-4 * max(np.linalg.norm(C), 1)
    return np.array([slope(C + h) - slope(C - h) for h in step * np.eye(3)]) / (2 * step)
""",
    "break-factors": """
def break_factors(G):
    def evidence(months):  # one month at a time, as a filter would
        F, total = np.zeros(3), 0
        for arrow in months:
            total += log_c(np.linalg.norm(F + arrow)) - log_c(np.linalg.norm(F))
            F = F + arrow
        return total

    logs = [evidence(G[:k]) + evidence(G[k:]) - evidence(G) for k in range(1, len(G))]
    return logs, max(logs) + np.log(np.mean(np.exp(np.array(logs) - max(logs))))
""",
    "jump-filter": """
def jump_filter(G, pi):
    spells, terms, means = [], [], []
    for arrow in G:
        spells = [(w * (1 - pi), F) for w, F in spells] + [(pi if spells else 1, np.zeros(3))]
        logs = [log_c(np.linalg.norm(F + arrow)) - log_c(np.linalg.norm(F)) for _, F in spells]
        q = np.array([w for w, _ in spells]) * np.exp(np.array(logs) - max(logs))
        spells = [(w, F + arrow) for w, (_, F) in zip(q / q.sum(), spells)]
        terms.append(max(logs) + np.log(q.sum()))
        mean = np.zeros(3)
        for w, C in spells:
            if C.any():
                mean += w * mean_length(np.linalg.norm(C)) * C / np.linalg.norm(C)
        means.append(mean)
    return np.array(terms), np.array(means)
""",
    "numbers-constant": """
concentration = mine.f @ mine.f  # the constant model's mode is the least-squares slope
long_response = (mine.M @ (mine.f @ mine.y))[2] / concentration * (1 - 1 / concentration)
""",
}

"""Notebook 91's form in a real browser, from an upload to a download."""

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from helpers.datasets.reader.limits import LIMITS
from tests.browser.lab import run_all, visit
from tests.pitfall_case import one_factor_panel

PATIENCE = 180_000  # milliseconds


def test_files_load_or_are_refused_and_never_leave_old_data(page, server, tmp_path):
    visit(page, server, "91_your_own_data.ipynb")
    run_all(page)
    form = page.locator(".jp-OutputArea", has=page.get_by_text("1. Choose a file"))
    fit = form.get_by_role("button", name="Fit")

    def upload(name, text="", size=None):
        with (tmp_path / name).open("w") as file:
            file.write(text)
            file.truncate(size)
        with page.expect_file_chooser(timeout=PATIENCE) as chooser:
            form.get_by_role("button", name="Upload").click(timeout=PATIENCE)
        chooser.value.set_files(tmp_path / name)

    upload("notes.txt", "Remember to find some data.")
    expect(form.get_by_role("alert")).to_contain_text("notes.txt", timeout=PATIENCE)

    upload("mine.csv", one_factor_panel(4).to_csv(sep=";", decimal=","))
    expect(form).to_contain_text("96 rows of 4 series", timeout=PATIENCE)
    form.get_by_label("last period").fill("1986")
    form.get_by_label("last period").press("Enter")
    form.get_by_label("model").select_option(label="drifting factor model")
    fit.click()
    expect(form.locator("pre")).to_contain_text("TVPFactor(data", timeout=PATIENCE)
    expect(form.get_by_role("alert")).to_have_count(0)
    with page.expect_download() as download:
        form.get_by_text("factors.csv").click()
    assert pd.read_csv(download.value.path()).shape == (84, 2)

    days = pd.date_range("2000-01-01", periods=2000, name="date")
    large = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 300)), days).add_prefix("s")
    upload("large.csv", text := large.to_csv(lineterminator="\n"))
    assert len(text) > 11 * 2**20
    expect(form).to_contain_text("2000 rows of 300 series", timeout=PATIENCE)
    assert (tmp_path / "notebooks/uploads/large.csv").read_text() == text
    expect(fit).to_be_enabled(timeout=PATIENCE)

    upload("huge.csv", size=LIMITS["bytes"] + 1)
    expect(form.get_by_role("alert")).to_contain_text("huge.csv has more than", timeout=PATIENCE)
    expect(form).not_to_contain_text("300 series")
    expect(fit).to_be_disabled()

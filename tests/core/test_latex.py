"""Every exported table compiles with pdfLaTeX and no package, and stays on the page."""

import os
import re
import shutil
import subprocess

import pandas as pd
import pytest

from helpers import ARMA, Table, datasets
from helpers.__main__ import main
from helpers.core.latex import escape_latex
from helpers.studies.runner.discovery import list_studies


@pytest.fixture
def compile_table(tmp_path):
    if not shutil.which("pdflatex"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("pdflatex is not on the PATH")

    def run(table):
        document = rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}"
        (tmp_path / "page.tex").write_text(document, encoding="utf-8")
        # The fonts that TeX makes on demand must not go to the user's cache.
        environment = os.environ | {"TEXMFVAR": str(tmp_path / "fonts")}
        command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "page"]
        status = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        log = (tmp_path / "page.log").read_text(encoding="latin-1")
        assert status.returncode == 0, log[-1500:]
        assert not re.findall(r"Overfull.*|Float too large.*|Missing character.*", log)

    return run


@pytest.mark.parametrize("study", [study.name for study in list_studies()])
def test_a_studys_table_compiles(study, compile_table, tmp_path):
    assert main(["replicate", study, "--stored", "--latex", str(tmp_path / "table.tex")]) == 0
    table = (tmp_path / "table.tex").read_text(encoding="utf-8")
    assert table.isascii()
    compile_table(table)


def test_a_summary_compiles(compile_table):
    compile_table(ARMA(datasets.load_nile().data["flow"], order=(1, 1)).fit().summary().as_latex())


def test_any_label_compiles(compile_table):
    signs = [chr(code) for code in [*range(0x500), *range(0x2000, 0x2300, 3), 0x65E5, 0x1F600]]
    labels = [*signs, "US$ <b>_1 & $x", "a\n\nb", "%\u0328", "\u0301", "η̂²", "[1]", "Việt Nam"]
    compile_table(Table(pd.DataFrame({"σ²": 1.0}, labels), "ℓ & 日本", ("≥ 5 €",)).as_latex())


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("χ² ≥ 3", r"\(\chi\)\textsuperscript{2} \(\ge\) 3"),
        ("√T(η̂ − η₀)", r"\(\surd\)T(\(\hat{\eta}\) \(-\) \(\eta\)\textsubscript{0})"),
        ("Matérn, Łódź", r"Mat\'{e}rn, \L{}\'{o}d\'{z}"),
        ("日", r"\ifdefined\Umathchar 日\else{[}U+65E5]\fi{}"),
    ],
)
def test_symbols_keep_their_meaning(text, latex):
    assert escape_latex(text) == latex


def test_a_long_wide_table_loses_no_word():
    reasons = [" ".join(f"word{row}x{word}" for word in range(30)) for row in range(50)]
    latex = Table(pd.DataFrame({"reason": reasons}), "Title", ("A note.",)).as_latex()
    assert re.findall(r"word\w+", latex) == " ".join(reasons).split()
    assert latex.count(r"\begin{table}") == latex.count("reason") > 1
    assert latex.count(r"\caption") == latex.count("A note.") == 1

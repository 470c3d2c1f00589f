"""The manual's page for R runs in real R, and R's values arrive as they were meant."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

CHECKS = """
refused <- function(call, words) grepl(words, tryCatch({call; ""}, error = conditionMessage))
by_sex <- subset(data.frame(ms$to_columns(fits$sex)), parameter == "survival")
ranks <- data.frame(ms$to_columns(ranking))
few <- data.frame(ch = c("101", "110"), n = c(3L, NA), age = c(NA, 2L), sex = factor(c("F", NA)))
cells <- as.data.frame(matrix(c(1L, 1L, NA, NA, 0L, 1L), 2))
drawn <- ms$simulate(ms$cjs("i", "i"), ms$Setting(6), list(survival = 0.8, capture = 0.5),
                     releases = 10, replicates = 2, seed = 3)
stopifnot(
  data$n_animals == 600, identical(by_sex$group, c("F", "M")),
  abs(by_sex$estimate - c(0.8, 0.6)) < 3 * by_sex$se, by_sex$se < 0.04,
  nrow(ranks) == 3, ranks$model[1] == "sex", nrow(survival) == 10, file.size("survival.pdf") > 0,
  sapply(c(estimates, components, ranks), is.atomic), is.numeric(components$p_value),
  data.frame(ms$to_columns(ms$lrt(fits$constant, fits$sex)))$df == 1,
  refused(ms$read(few), "row 2.*count is missing"),
  refused(ms$read(few, count = "none", group_by = "sex"), "row 2.*is missing"),
  identical(ms$read(few, count = "none", covariates = "age")$covariates$get("age")$tolist(), c(NaN, 2)),
  identical(ms$read(cells)$to_dict()$unsampled[[1]], "2"),
  drawn$marray(1)$n_occasions == 6, ms$Setting(c(2001, 2002))$occasions[[1]] == "2001"
)
"""


def test_the_page_runs_in_r(tmp_path):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    for package in ("reticulate", "ggplot2"):
        found = f'quit(status = !nzchar(system.file(package = "{package}")))'
        if subprocess.run(["Rscript", "-e", found], capture_output=True, timeout=60).returncode:
            pytest.skip(f"R lacks the package {package}")
    page = (ROOT / "docs" / "r.md").read_text(encoding="utf-8")
    code = "".join(re.findall(r"^```r\n(.*?)^```", page, re.S | re.M))
    # The environment of the tests stands for the one that the page installs.
    code = re.sub(r"use_virtualenv\(.*", "", code)
    (tmp_path / "page.R").write_text(code + CHECKS, encoding="utf-8")
    done = subprocess.run(
        ["Rscript", "page.R"],
        cwd=tmp_path,
        env={**os.environ, "RETICULATE_PYTHON": sys.executable, "PYTHONPATH": str(ROOT)},
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "600 animals, 6 occasions" in done.stdout and "3.SR" in done.stdout
    assert "object at 0x" not in done.stdout

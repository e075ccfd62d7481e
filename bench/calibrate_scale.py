"""Derives the weights in src/robust/scale.c by simulation, and checks the built ones.

Run `python3 -m bench.calibrate_scale`, with NumPy and psycopg2, after a change to the search.
The weights depend only on the fits, so one run gives them whatever the build has.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from bench.report import Report
from scripts.cluster import Session, cluster, installation

Matrix = NDArray[np.float64]
CUTOFF = 2.5
MOST_FLAGGED = 0.06

# The first scale aims so many deviations high. Less flags clean rows, and more hides outliers.
MARGIN = 1.0

PARAMETERS = (2, 3, 5, 11, 21, 33)
ROWS_PER_PARAMETER = (3, 4, 6, 12, 40)
METHODS = ("lms", "lts 0.5", "lts", "lts 0.75", "lts 0.9")


@dataclass
class Cell:
    """Many fits of one shape. The residuals have a row for each."""

    method: str
    parameters: int
    residuals: Matrix
    scales: Matrix

    @property
    def count(self) -> int:
        return int(self.residuals.shape[1])

    @property
    def covered(self) -> int:
        if self.method == "lms":
            return (self.count + 1) // 2
        if self.method == "lts":
            return (self.count + self.parameters + 1) // 2
        return max(int(float(self.method[4:]) * self.count + 1e-6), self.parameters + 1)

    def raw_scales(self) -> Matrix:
        radius = NormalDist().inv_cdf(0.5 + (self.covered - 0.5) / self.count / 2)
        return np.asarray(np.sort(np.abs(self.residuals))[:, self.covered - 1] / radius)

    def terms(self) -> list[float]:
        """Those of small_sample_factor."""
        used = np.log(self.covered / (self.covered - self.parameters))
        trimmed = 1 - self.covered / self.count
        return [np.sqrt(trimmed) * used, np.sqrt(trimmed * used / self.parameters)]

    def wanted_log_factor(self) -> float:
        """What takes the raw scale to the deviation of all the residuals, in most fits."""
        logs = np.log(np.sqrt((self.residuals**2).mean(axis=1)) / self.raw_scales())
        return float(logs.mean() + MARGIN * logs.std(ddof=1))

    def flagged(self) -> NDArray[np.bool_]:
        return np.abs(self.residuals) > CUTOFF * self.scales[:, None]


def simulate(
    session: Session, method: str, shape: tuple[int, int, int], seed: int, outlier: float = 0
) -> Cell:
    """The shape is fits, rows and parameters. `outlier` is added to every fifth response."""
    fits, count, parameters = shape
    random = np.random.default_rng(
        [seed, METHODS.index(method) if method in METHODS else len(METHODS), *shape]
    )
    x = random.normal(size=(fits, count, parameters - 1))
    y = random.normal(size=(fits, count))
    y[:, 4::5] += outlier
    name, *coverage = method.split()
    width = parameters - 1
    arguments = ", ".join(["y", f"x[(i - 1) * {width} + 1:i * {width}]", *coverage])
    query = f"""SELECT (f).scale, (f).intercept || (f).coefficients FROM (
        SELECT gpu_regr_{name}({arguments}) f
        FROM (SELECT %s::float8[] x OFFSET 0) a, unnest(%s::float8[]) WITH ORDINALITY r (y, i)) t"""
    found = [session.rows(query, x[k].ravel().tolist(), y[k].tolist())[0] for k in range(fits)]
    fit = np.array([row[1] for row in found])
    residuals = y - fit[:, :1] - np.einsum("krj,kj->kr", x, fit[:, 1:])
    return Cell(method, parameters, residuals, np.array([row[0] for row in found]))


def fits_for(parameters: int) -> int:
    """Fits with more parameters vary less and cost more."""
    return max(2, 120 // parameters - 2)


def derive_weights(report: Report, session: Session) -> None:
    report.table("Weights:", ["estimator", "first", "second"])
    for estimator in ("lms", "lts"):
        cells = [
            simulate(session, method, (fits_for(p), multiple * p, p), seed=1)
            for method in METHODS
            if method.startswith(estimator)
            for p in PARAMETERS
            for multiple in ROWS_PER_PARAMETER
        ]
        terms = np.array([cell.terms() for cell in cells])
        wanted = np.array([cell.wanted_log_factor() for cell in cells])
        report.row(estimator, *(f"{w:.2f}" for w in np.linalg.lstsq(terms, wanted)[0]))


def check_clean_rows(report: Report, session: Session) -> float:
    """On other samples, shapes and coverages than gave the weights. Returns the worst share."""
    shapes = [
        (150, 8, 2),
        (80, 16, 4),
        (80, 24, 6),
        (50, 32, 8),
        (30, 50, 11),
        (10, 84, 21),
        (5, 132, 33),
    ]
    shapes += [(10, 200, 5), (3, 2000, 5)]
    columns = ["fit", *(f"{count} × {p}" for _, count, p in shapes)]
    report.table("Clean rows flagged, and the median scale, by n × p:", columns)
    worst = 0.0
    for method in (*METHODS[:3], "lts 0.65", "lts 0.8", "lts 0.95", "lts 1"):
        cells = [simulate(session, method, shape, seed=2) for shape in shapes]
        report.row(method, *(f"{c.flagged().mean():.1%}, {np.median(c.scales):.2f}" for c in cells))
        worst = max(worst, *(float(cell.flagged().mean()) for cell in cells))
    return worst


def check_outliers(report: Report, session: Session) -> None:
    shapes = [(40, 16, 4), (15, 50, 11), (10, 200, 5)]
    columns = ["fit", "deviations off", *(f"{count} × {p}" for _, count, p in shapes)]
    report.table("Outliers found, where every fifth row is one:", columns)
    for method in ("lms", "lts"):
        for size in (10.0, 20.0):
            cells = [simulate(session, method, shape, seed=3, outlier=size) for shape in shapes]
            report.row(method, size, *(f"{cell.flagged()[:, 4::5].mean():.0%}" for cell in cells))


def main() -> None:
    report = Report("scale")
    with installation() as installed, cluster(installed, {"cpselect.device": "cpu"}) as server:
        session = server.connect()
        derive_weights(report, session)
        worst = check_clean_rows(report, session)
        check_outliers(report, session)
    if worst > MOST_FLAGGED:
        raise SystemExit(f"{worst:.1%} of clean rows were flagged")


if __name__ == "__main__":
    main()

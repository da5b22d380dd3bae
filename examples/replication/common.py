"""What the replication scripts share: options, resumable steps and comparisons."""

import argparse
import json
import os
import warnings
import zlib
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from skii.exceptions import SkiiWarning

matplotlib.use("Agg")


def _quietly(function, arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SkiiWarning)
        result = function(*arguments)
    return json.loads(json.dumps(result, default=lambda value: value.tolist()))


def seed(*labels):
    """A seed that depends on the design alone, and not on the order of the steps."""
    return zlib.crc32(repr(labels).encode())


class Run:
    """One script's options, and its folder of finished steps, tables and figures."""

    def __init__(self, name, description):
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--quick", action="store_true", help="few replications")
        parser.add_argument(
            "--output", type=Path, default=Path("output"), help="default: output"
        )
        parser.add_argument(
            "--jobs", type=int, default=-1, help="workers; default: all cores"
        )
        options = parser.parse_args()
        self.quick, self.jobs = options.quick, options.jobs
        self.folder = options.output / f"{name}{'_quick' * self.quick}"
        (self.folder / "steps").mkdir(parents=True, exist_ok=True)
        self.shares = []

    def steps(self, function, designs):
        """``function(*design)`` for each design. Each result is saved, and never redone."""
        paths = [
            self.folder / "steps" / f"{function.__name__}_{seed(d):08x}.json"
            for d in designs
        ]
        todo = [(path, d) for path, d in zip(paths, designs) if not path.exists()]
        results = Parallel(self.jobs, return_as="generator")(
            delayed(_quietly)(function, d) for _, d in todo
        )
        for result, (path, _) in zip(results, todo):
            path.with_suffix(".part").write_text(json.dumps(result))
            path.with_suffix(".part").replace(path)
        return [json.loads(path.read_text()) for path in paths]

    def show(self, title, rows):
        """Print a table, and save it."""
        table = pd.DataFrame(rows)
        print(f"\n{title}\n{table.round(4).to_string(index=False)}", flush=True)
        table.to_csv(
            self.folder / f"{title.split(':')[0].lower().replace(' ', '_')}.csv",
            index=False,
        )
        return table

    def compare(self, title, rows, group=None, show=True):
        """Show rows with ``printed``, ``measured`` and the ``error`` of their difference."""
        table = pd.DataFrame(rows)
        table["within 3 errors"] = (
            table.measured - table.printed
        ).abs() <= 3 * table.error
        if show:
            self.show(title, table)
        for label, part in (
            table.groupby(group, sort=False) if group else [("all", table)]
        ):
            close = part["within 3 errors"]
            gap = (part.measured - part.printed).abs().max()
            self.shares.append(
                {
                    "table": title.split(":")[0],
                    "cells": label,
                    "within 3 errors": f"{close.sum()} of {len(close)}",
                    "largest gap": gap,
                }
            )

    def save(self, figure, name):
        figure.savefig(self.folder / f"{name}.png", dpi=110)
        print(f"Saved {self.folder / name}.png")

    def finish(self):
        self.show("Agreement: cells within three Monte Carlo errors", self.shares)


def rate_cell(printed, n_printed, measured, n_measured, error=0.0):
    """A rejection rate beside the paper's. Both carry Monte Carlo error."""
    pooled = (printed * n_printed + measured * n_measured) / (n_printed + n_measured)
    variance = pooled * (1 - pooled)
    both = np.sqrt(variance / n_printed + max(error**2, variance / n_measured))
    return {"printed": printed, "measured": measured, "error": both}


def printed(name):
    """Figures from a paper's tables."""
    return pd.read_csv(Path(__file__).parent / "printed" / f"{name}.csv")


def paper_series(name):
    """A series of the papers that is not bundled, or None with a note."""
    path = Path(os.environ.get("SKII_PAPER_DATA", "")) / f"{name}.csv"
    if "SKII_PAPER_DATA" in os.environ and path.exists():
        return pd.read_csv(path, index_col="date", parse_dates=True)["value"]
    print(
        f"\nSkipping what needs {name}.csv: set SKII_PAPER_DATA to the folder that holds it."
    )
    return None

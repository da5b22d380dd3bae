"""What the benchmarks share: the three kinds of fit, and the printing of tables."""

import argparse
import os
import platform
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

from skii import ARMAIndirectCS, use_numba

FITS = {
    "default": {},
    "likelihood": {"auxiliary": "likelihood"},
    "robust": {"errors": "robust"},
}


def arma(kind, order=(1, 1), **options):
    return ARMAIndirectCS(order, **{"random_state": 0, **FITS[kind], **options})


def fit(model, data, compiled=True):
    with use_numba(compiled), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.fit(data)


def print_tables(description, *tables):
    """Those that the command line names. Each is a function that yields a header and rows."""
    tables = {table.__name__: table for table in tables}
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "tables", nargs="*", help=f"any of {', '.join(tables)}; all by default"
    )
    chosen = parser.parse_args().tables or list(tables)
    if not set(chosen) <= set(tables):
        parser.error(f"choose from {', '.join(tables)}")
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, NumPy {np.__version__}"
    )
    with threadpool_limits(1):
        for name in chosen:
            print(f"\n### {tables[name].__doc__}\n")
            for k, row in enumerate(tables[name]()):
                print("| " + " | ".join(row) + " |", flush=True)
                if k == 0:
                    print("|---" * len(row) + "|")

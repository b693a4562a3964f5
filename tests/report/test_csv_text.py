import csv
import io

import numpy as np
import pandas as pd

from ephval.report import csv_text


def text_of(table):
    return csv_text.header(table) + "".join(csv_text.rows(table))


def test_numbers_of_every_size_are_written_as_pandas_writes_them():
    random = np.random.default_rng(1)
    edges = [0.0, -0.0, np.nan, np.inf, -np.inf, 5e-324, *(10.0 ** np.arange(-8, 24))]
    any_bits = random.integers(2**64, size=6000, dtype=np.uint64).view(float)
    usual = random.normal(size=20_000) * 10.0 ** random.integers(-6, 18, 20_000)
    values = np.concatenate([edges, np.nextafter(edges[6:], 0), any_bits, usual, usual.round(2)])
    table = pd.DataFrame({"run": np.arange(len(values)) - 5, "x": values})
    assert text_of(table).split("\n") == table.to_csv(index=False, lineterminator="\n").split("\n")


def test_other_cells_are_written_as_pandas_writes_them():
    names = ["a,b", 'say "x"', "two\nlines", "", " é ", None]
    table = pd.DataFrame({"a,b": names, "body": pd.Categorical(names), "passed": [True, False] * 3})
    for part in (table, table[:0]):
        assert text_of(part) == part.to_csv(index=False, lineterminator="\n")


def test_a_carriage_return_and_a_formula_stay_text():
    text = text_of(pd.DataFrame({"name": ["a\rb", "=1,2"], "x": [-1, -2]}))
    assert list(csv.reader(io.StringIO(text, newline=""))) == [["name", "x"], ["a\rb", "-1"], ["'=1,2", "-2"]]

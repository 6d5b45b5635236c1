"""The table of formats and the list of reading options, as the command and Python see them."""

import re
from dataclasses import fields

import pandas as pd
import pytest
from input_files import read

from pmedian import InputError, Problem
from pmedian.data.readers.formats import FORMATS
from pmedian.data.readers.option_list import FORMAT_NAMES, OptionList


def test_the_help_names_every_format_and_formats_name_real_options():
    assert set(re.split(", | or ", FORMAT_NAMES)) == set(FORMATS)
    assert set().union(*(format.options for format in FORMATS.values())) <= {f.name for f in fields(OptionList)}


@pytest.mark.parametrize(
    ("content", "options", "keyword"),
    [
        ("x,y,demand,weight\n0,0,1,2\n", {}, "weight="),
        ("x,y,boxes\n0,0,1\n", {"load": "boxes"}, "capacity="),
        ("x,y\n0,0\n", {"directed": True, "format": "points"}, "directed="),
        ("a,b\n0,0\n", {}, "lat= and lon="),
    ],
)
def test_read_names_its_own_keywords(tmp_path, content, options, keyword):
    with pytest.raises(InputError, match=keyword) as caught:
        read(tmp_path, content, **options)
    assert "--" not in str(caught.value)


def test_the_builders_name_their_own_keywords():
    with pytest.raises(InputError, match="weights="):
        Problem.from_points(pd.DataFrame({"x": [0], "y": [0], "demand": [1], "weight": [2]}))
    with pytest.raises(InputError, match="capacities="):
        Problem.from_points([[0, 0]], loads=[1])

"""Sample data that ships with the package. README.md in this folder gives its source and licence."""

from pathlib import Path


def swiss_towns() -> Path:
    """A CSV file of Swiss towns and villages: id, canton, latitude, longitude and population."""
    return Path(__file__).with_name("swiss_towns.csv")

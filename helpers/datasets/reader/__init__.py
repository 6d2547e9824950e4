"""Read a table of time series from a file as it was really saved."""

from helpers.datasets.reader.errors import PanelFileError
from helpers.datasets.reader.panel import read_panel

__all__ = ["PanelFileError", "read_panel"]

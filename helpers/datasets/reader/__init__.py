"""Read a table of time series from a file as it was really saved."""

from helpers.datasets.reader.panel import read_panel
from helpers.datasets.reader.report import PanelFileError

__all__ = ["PanelFileError", "read_panel"]

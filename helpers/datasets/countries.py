"""The countries in each set, by ISO 3166 code."""

# Giudice's twenty in the order of their names, then Japan to complete the G7.
from __future__ import annotations

GDP_COUNTRIES = (
    *("AUT", "BEL", "CAN", "DNK", "FIN", "FRA", "DEU", "GRC", "ISL", "IRL", "ITA"),
    *("LUX", "NLD", "NOR", "PRT", "ESP", "SWE", "CHE", "GBR", "USA", "JPN"),
)
YIELD_COUNTRIES = ("DEU", "AUT", "BEL", "FIN", "FRA", "GRC", "IRL", "ITA", "NLD", "PRT", "ESP")

# The Covid panel's countries, with the two-letter codes that the ECB and Google use.
EUROPE = {
    "AUT": "AT", "BEL": "BE", "BGR": "BG", "BIH": "BA", "BLR": "BY", "CHE": "CH", "CYP": "CY",
    "CZE": "CZ", "DEU": "DE", "DNK": "DK", "ESP": "ES", "EST": "EE", "FIN": "FI", "FRA": "FR",
    "GBR": "GB", "GRC": "GR", "HRV": "HR", "HUN": "HU", "IRL": "IE", "ISL": "IS", "ITA": "IT",
    "LTU": "LT", "LUX": "LU", "LVA": "LV", "MDA": "MD", "MKD": "MK", "MLT": "MT", "NLD": "NL",
    "NOR": "NO", "POL": "PL", "PRT": "PT", "ROU": "RO", "RUS": "RU", "SRB": "RS", "SVK": "SK",
    "SVN": "SI", "SWE": "SE", "UKR": "UA",
}  # fmt: skip

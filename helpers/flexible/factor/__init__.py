"""The dynamic factor model with missing data: Qian, section VI."""

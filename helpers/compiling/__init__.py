"""``python -m helpers compile``: do once what would otherwise slow each model's first use."""

"""The words by which headers and labels give away their role. Use each with ``fullmatch``."""

from __future__ import annotations

import re

from helpers.core.dates.words import any_of

# Dates that tell when a figure was published, not what period it measures.
PUBLICATION = any_of(r".*(update|release|vintage|realtime|exported|download|retriev|revis).*")
STAMP = any_of(r"(last )?(updated?|release date|next release):?")
METADATA = any_of(
    r".*:|#.*",
    r"(data )?(source|units?|notes?|frequency|created|generated|author|filters?|report)\b.*",
    PUBLICATION.pattern,
)
SUMMARY = any_of(
    r"(grand )?(totals?|sum|summe|gesamt|insgesamt|mean|average|avg|median|min|max|std?|count)\b.*"
)
TRANSFORM_CODES = any_of(r"transform:?|factors|tcode")
VALUE = any_of(r"(obs|observation)?[ _]?value|val|wert|valeur|valor")
SDMX_VALUE = any_of(r"obs[ _-]value\b.*")
ANNOTATION = any_of(
    r"(.*[\W_])?(flags?|status|comments?|notes?|footnotes?|remarks?)([\W_].*)?",
    r"obs[ _](conf|com|pre[ _]break)|decimals",
)
IDENTIFIER = any_of(
    r"(.*[ _])?(id|code|key)|permno|gvkey|fips|iso3?|ref[ _]area|geo|location|ticker|symbol",
    r"(country|series|variable|indicator|region|state|firm|entity)([ _]?name)?|name|land",
)
# The German statistical office writes a dash for exactly zero.
DESTATIS = re.compile(r"Statistisches Bundesamt|Destatis|GENESIS|Tabelle: \d{5}-\d{4}")

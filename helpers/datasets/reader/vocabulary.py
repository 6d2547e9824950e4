"""The words by which headers and labels give away their role. Use each with ``fullmatch``."""

from __future__ import annotations

import re

from helpers.core.dates.words import any_of

# Dates that tell when a figure was published, not what period it measures.
PUBLICATION = any_of(
    r".*(update|release|publi(cation|shed)|vintage|realtime|exported|download|retriev|revis).*"
)
SPAN = any_of(r"(.*[\W_])?(start|end|first|last|latest|earliest|from|to|since|until)([\W_].*)?")
ABOUT_DATA = any_of(
    r"(.*/)?((table of )?contents?|toc|read[ _]?me|notes?|info(rmation)?|about|cover|meta ?data|"
    r"licen[cs]e|legend|inhalt|sommaire|code ?book|documentation)([\W_].*)?",
    r".*[\W_]meta ?data\..*|.*\.(pdf|html?|docx?|md|json)",
)
NO_FILE = any_of(r".*/|__MACOSX/.*|(.*/)?\.[^/]*")
STAMP = any_of(r"(last )?(updated?|release date|next release|publi\w+( date)?):?")
METADATA = any_of(
    r".*:|#.*",
    r"(data )?(source|units?|notes?|frequency|created|generated|author|filters?|report)\b.*",
    r"no\.? (of )?obs.*|collection month|series (type|start|end)|data type|scale|multiplier",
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
UNIT_HEADER = any_of(
    r"(.*[ _])?(units?|scale|einheit|unit[ée]|unidad|currency|uom)([ _].*)?|scalar.*"
)
UNIT = any_of(
    r"[(\[].*[)\]]|(in )?(%|per ?cent).*|.*\d ?= ?100.*",
    r"(in )?(\S{1,4} )?(thousands?|[mb]illions?|[mb]n|mio\.?|mrd\.?|'?000s?)( .*)?",
)
ROW_NUMBER = any_of(
    r"|index|#|n[or]\.?|row[ _.]?(names?|num(ber)?|no|id)?|unnamed.*|level_0|\.+1|_n"
)
COUNTER = any_of(r"[ntx]|id|line|obs(ervation)?|v1|x\.?1|time|period|num(ber)?|s\.? ?no\.?")
IDENTIFIER = any_of(
    r"cusip|isin|sedol|cik|permco|tic|conm|naics|sic|lei|nuts\d?|.*cod(e|igo)|series_?id",
    r"(.*[ _])?(id|code|key)|permno|gvkey|fips|iso3?|ref[ _]area|geo|location|ticker|symbol",
    r"(country|series|variable|indicator|region|state|firm|entity)([ _]?name)?|name|land",
)
# The German statistical office writes a dash for exactly zero.
DESTATIS = re.compile(r"Statistisches Bundesamt|Destatis|GENESIS|Tabelle: \d{5}-\d{4}")

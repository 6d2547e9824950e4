"""The words by which headers and labels give away their role. Use each with ``fullmatch``."""

from __future__ import annotations

import re


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns), re.IGNORECASE | re.DOTALL)


YEAR = _any_of(r"years?|yr|fyear|jahr|ann[ée]e|a[ñn]o|anno|jaar|rok")
QUARTER = _any_of(r"quarters?|qtr|quartal|trimestre")
MONTH = _any_of(r"months?|mth|monat|mois|mes|mese")
DAY = _any_of(r"day|tag|jour")
DATE = _any_of(
    r"([a-z]+[ _.]|sas|data|cal)?date(s|time|q|m|_?id)?( ?\(.*\)|[ ._]?\d)?",
    r"(time[ _]?)?periods?|time|timestamp|obs|week|yyyy.*|year[ _-]?(month|quarter)",
    r"datum|zeit|zeitraum|fecha|p[ée]riod[eo]",
    *(word.pattern for word in (YEAR, QUARTER, MONTH, DAY)),
)
# Dates that tell when a figure was published, not what period it measures.
PUBLICATION = _any_of(r".*(update|release|vintage|realtime|exported|download|retriev|revis).*")
STAMP = _any_of(r"(last )?(updated?|release date|next release):?")
METADATA = _any_of(
    r".*:|#.*",
    r"(data )?(source|units?|notes?|frequency|created|generated|author|filters?|report)\b.*",
    PUBLICATION.pattern,
)
SUMMARY = _any_of(
    r"(grand )?(totals?|sum|summe|gesamt|insgesamt|mean|average|avg|median|min|max|std?|count)\b.*"
)
TRANSFORM_CODES = _any_of(r"transform:?|factors|tcode")
VALUE = _any_of(r"(obs|observation)?[ _]?value|val|wert|valeur|valor")
SDMX_VALUE = _any_of(r"obs[ _-]value\b.*")
ANNOTATION = _any_of(
    r"(.*[\W_])?(flags?|status|comments?|notes?|footnotes?|remarks?)([\W_].*)?",
    r"obs[ _](conf|com|pre[ _]break)|decimals",
)
IDENTIFIER = _any_of(
    r"(.*[ _])?(id|code|key)|permno|gvkey|fips|iso3?|ref[ _]area|geo|location|ticker|symbol",
    r"(country|series|variable|indicator|region|state|firm|entity)([ _]?name)?|name|land",
)
# The German statistical office writes a dash for exactly zero.
DESTATIS = re.compile(r"Statistisches Bundesamt|Destatis|GENESIS|Tabelle: \d{5}-\d{4}")

_MONTH_NAMES = (
    "january januar jänner janvier janv enero ene gennaio gen januari",
    "february februar février févr fév febrero febbraio februari",
    "march märz maerz mär mrz mars marzo maart mrt",
    "april avril avr abril abr aprile",
    "may mai mayo maggio mag mei",
    "june juni juin junio giugno giu",
    "july juli juillet juil julio luglio lug",
    "august août agosto ago augustus",
    "september sept septembre septiembre settembre set",
    "october oktober okt octobre octubre ottobre ott",
    "november novembre noviembre",
    "december dezember dez décembre déc diciembre dicembre dic",
)
MONTH_NUMBERS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in (names[:3], *names.split())
}

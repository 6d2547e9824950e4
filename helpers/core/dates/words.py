"""The words for dates, in the main European languages. Use each pattern with ``fullmatch``."""

from __future__ import annotations

import re
import unicodedata


def any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns), re.IGNORECASE | re.DOTALL)


def without_accents(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


YEAR = any_of(
    r"((fiscal|financial|calendar)[ _]?)?years?|yr|fy(ear)?|jahr|ann[ée]e|a[ñn]n?o|jaar|rok|år"
)
QUARTER = any_of(r"quarters?|qtr|quartal|trimestre|kwartaal|k[vw]arta[lł]")
MONTH = any_of(r"months?|mth|monat|mois|m[eê]s|mese|maand|m[åa]n[ae]d|miesiąc")
DAY = any_of(r"day|tag|jour|d[ií]a|giorno|dag")
DATE = any_of(
    r"([a-z]+[ _.]|sas|data|cal)?date(s|time|q|m|_?id)?( ?\(.*\)|[ ._]?\d)?",
    r"(time[ _]?)?periods?|time|timestamp|obs|week|yyyy.*|year[ _-]?(month|quarter)",
    r"datum|zeit|zeitraum|fecha|p[ée]r[ií]od[eo]",
    *(word.pattern for word in (YEAR, QUARTER, MONTH, DAY)),
)

_MONTH_NAMES = (
    "january januar jänner janvier janv enero ene gennaio gen januari janeiro styczeń stycznia"
    " sty leden tammikuu ianuarie január январь",
    "february februar février févr fév febrero febbraio februari fevereiro luty lutego lut únor"
    " helmikuu februarie február февраль",
    "march märz maerz mrz mars marzo maart mrt março marts marzec marca březen maaliskuu martie"
    " március март",
    "april avril avr abril abr aprile kwiecień kwietnia kwi duben huhtikuu aprilie április апрель",
    "may mai mayo maggio mag mei maio maj maja květen toukokuu május май",
    "june juni juin junio giugno giu junho czerwiec czerwca cze červen kesäkuu iunie június июнь",
    "july juli juillet juil juill julio luglio lug julho lipiec lipca lip červenec heinäkuu"
    " iulie július июль",
    "august août agosto ago augustus augusti sierpień sierpnia sie srpen elokuu augusztus август",
    "september sept septembre septiembre setiembre settembre set setembro wrzesień września wrz"
    " září syyskuu septembrie szeptember сентябрь",
    "october oktober okt octobre octubre ottobre ott outubro out październik października paź"
    " říjen lokakuu octombrie октябрь",
    "november novembre noviembre novembro listopad listopada lis marraskuu noiembrie ноябрь",
    "december dezember dez décembre diciembre dicembre dic dezembro desember des grudzień"
    " grudnia gru prosinec joulukuu decembrie декабрь",
)
MONTH_NUMBERS = {
    without_accents(name): number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in (names[:3], *names.split())
}

"""Small invented files in the layouts that the providers document."""

import io
import zipfile

import pandas as pd

from helpers.datasets.countries import EUROPE, GDP_COUNTRIES, YIELD_COUNTRIES
from helpers.datasets.layouts import COVID_VARIABLES, MOBILITY

WEB_PAGE = b"<!DOCTYPE html>\n<html><body>Sorry, that page has moved.</body></html>\n"


def text(lines):
    return ("\n".join(lines) + "\n").encode()


def fred_md(first_value=100):
    months = pd.period_range("2025-01", "2026-01", freq="M")
    body = [f"{m.month}/1/{m.year},{first_value + i},4.5" for i, m in enumerate(months)]
    return text(["sasdate,INDPRO,UNRATE", "Transform:,5,2", *body, ",,"])


def fred_qd():
    body = [f"{month}/1/2025,{200 + month},4.5" for month in (3, 6, 9, 12)]
    return text(["sasdate,GDPC1,UNRATE", "factors,0,1", "transform,5,2", *body])


def oecd_sdmx():
    """Unsorted, as the service sends it. Growth is the quarter's number."""
    quarters = pd.period_range("1996Q1", "2022Q4", freq="Q")[::-1]
    body = [f"Q,{c},{q.year}-Q{q.quarter},{q.quarter},A" for q in quarters for c in GDP_COUNTRIES]
    return text(["FREQ,REF_AREA,TIME_PERIOD,OBS_VALUE,OBS_STATUS", *body])


def oecd_export():
    """Only quarterly changes on the previous period, from 1961Q2, are 0.5."""
    kinds = [
        "PC_CHGPP,A,1962,9",
        "PC_CHGPY,Q,1961-Q2,9",
        "PC_CHGPP,Q,1961-Q1,9",
        "PC_CHGPP,Q,1961-Q2,0.5",
    ]
    body = [f'"{country}",{kind}' for country in [*GDP_COUNTRIES, "HRV"] for kind in kinds]
    return text(['\ufeff"LOCATION","MEASURE","FREQUENCY","TIME","Value"', *body])


def ecb():
    """Germany pays 2.25 and the others 3.25. Greece's last month is blank."""
    body = [
        f"M,{code},{month},{2.25 if code == 'DE' else 3.25}"
        for code in sorted(EUROPE[country] for country in YIELD_COUNTRIES)
        for month in pd.period_range("1999-01", "2013-01", freq="M")
    ]
    table = text(["FREQ,REF_AREA,TIME_PERIOD,OBS_VALUE", *body])
    return table.replace(b"GR,2013-01,3.25", b"GR,2013-01,")


def workbook(series, codes, quarterly=("GDP_DE",)):
    data = pd.DataFrame(series)
    data.index = pd.date_range("2000-01-01", periods=len(data), freq="MS", name="Time")
    info = pd.DataFrame({"TR1": 4, "TR2": codes, "Class": "R"}, pd.Index(data.columns, name="Name"))
    info["Frequency"] = ["Q" if name in quarterly else "M" for name in data]
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as writer:
        data.to_excel(writer, sheet_name="data")
        info.to_excel(writer, sheet_name="info")
    return content.getvalue()


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in files.items():
            archive.writestr(name, member)
    return content.getvalue()


def ea_archive():
    return zipped(
        {
            "EA-MD-QD/raw/DEdata.xlsx": workbook({"GDP_DE": [None, None, 1.0]}, [2]),
            "EA-MD-QD/DEdata.xlsx": workbook({"GDP_DE": [None, None, 7.0]}, [2]),
        }
    )


def owid(countries, value, code_column="iso_code", days=("2021-06-30", "2022-01-01")):
    values = ",".join([str(value)] * len(COVID_VARIABLES))
    body = [f'"A, B",{day},{values},{country}' for country in countries for day in days]
    return text([f"country,date,{','.join(COVID_VARIABLES)},{code_column}", *body])


def mobility(code, year):
    """The national value is the day of the month; the others are 99."""
    places = ",".join(f"{place}_percent_change_from_baseline" for place in MOBILITY)
    days = range(24, 31)
    areas = [(",,", days), ("North,,", [99] * 7), (",,Capital", [99] * 7)]
    body = [
        f"{code},{area},{year}-06-{day}{f',{value}' * len(MOBILITY)}"
        for area, values in areas
        for day, value in zip(days, values, strict=True)
    ]
    return text([f"country_region_code,sub_region_1,sub_region_2,metro_area,date,{places}", *body])

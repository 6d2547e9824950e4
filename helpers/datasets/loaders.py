"""One loader for each data set. None uses the network or prints; see ``docs/data.md``."""

from __future__ import annotations

from helpers.datasets.dataset import Dataset
from helpers.datasets.lookup import load


def load_nile() -> Dataset:
    """The Nile's annual ``flow`` at Aswan, in 10⁸ m³, 1871-1970. Always bundled.

    Returns
    -------
    Dataset

    Examples
    --------
    >>> load_nile().data["flow"].loc["1871"].item()
    1120.0
    """
    return load("nile")


def load_sunspots() -> Dataset:
    """The yearly mean number of ``sunspots``, 1700-2008. Always bundled.

    Returns
    -------
    Dataset
    """
    return load("sunspots")


def load_seat_belts() -> Dataset:
    """Monthly road casualties in Great Britain, 1969-1984. Always bundled.

    Returns
    -------
    Dataset
        ``drivers``, ``front`` and ``rear`` count car drivers and passengers killed or seriously
        injured. ``law`` is 1 from February 1983, when front seat belts became compulsory. The
        rest are ``petrol_price``, ``drivers_killed``, ``van_killed`` and ``kms`` (distance).
    """
    return load("seat_belts")


def load_airline() -> Dataset:
    """Monthly international airline passengers, 1949-1960. Always bundled.

    Returns
    -------
    Dataset
        ``passengers``, in thousands.
    """
    return load("airline")


def load_sp500_index() -> Dataset:
    """Daily closes of the index, ``SP500``, 1990-2022. Always bundled; not for commercial use.

    ``transformed()`` gives log returns in percent.

    Returns
    -------
    Dataset
    """
    return load("sp500_index")


def load_prop99() -> Dataset:
    """Packs of cigarettes sold per person in 39 US states, 1970-2000. Always bundled.

    California's Proposition 99 took effect in 1989.

    Returns
    -------
    Dataset

    Examples
    --------
    >>> load_prop99().data.shape
    (31, 39)
    """
    return load("prop99")


def load_us_macro() -> Dataset:
    """US real GDP and 117 monthly series from 1959, with their ``groups``. Always bundled.

    GDP (``GDPC1``) sits in each quarter's last month. ``transformed()`` applies McCracken and Ng's
    codes, with logarithms multiplied by 100.

    Returns
    -------
    Dataset
    """
    return load("us_macro")


def load_fred_md() -> Dataset:
    """FRED-MD: monthly US series from 1959, with their ``groups``.

    ``transformed()`` applies McCracken and Ng's codes, with no factor of 100. The stand-in is a
    later vintage without the nine series under third-party copyright.

    Returns
    -------
    Dataset

    Examples
    --------
    >>> growth = load_fred_md().transformed()["INDPRO"]
    >>> str(growth.first_valid_index())
    '1959-02'
    """
    return load("fred_md")


def load_fred_qd() -> Dataset:
    """FRED-QD: quarterly US series from 1959. Real GDP is ``GDPC1``.

    ``transformed()`` applies McCracken and Ng's codes, with no factor of 100. The stand-in is
    ``GDPC1`` with quarterly averages of FRED-MD's stand-in, under FRED-MD's names and codes.

    Returns
    -------
    Dataset
    """
    return load("fred_qd")


def load_gdp_growth() -> Dataset:
    """The OECD's real GDP growth, in percent on the quarter, for 21 countries from 1961Q2.

    ``transformed()`` gives log growth, 100·ln(1 + g/100). The stand-in has six countries from 1995.

    Returns
    -------
    Dataset

    Examples
    --------
    >>> "USA" in load_gdp_growth().transformed()
    True
    """
    return load("gdp_growth")


def load_euro_yields() -> Dataset:
    """The ECB's monthly ten-year government yields, in percent, for 11 countries from 1993.

    ``transformed()`` gives ten spreads over Germany. The stand-in has seven US interest rates, and
    gives six spreads over the federal funds rate.

    Returns
    -------
    Dataset
    """
    return load("euro_yields")


def load_germany() -> Dataset:
    """EA-MD-QD's German series from 2000, on a monthly index, with their ``groups``.

    Quarterly series sit in the quarter's last month; the first column is real GDP.
    ``transformed()`` applies EA-MD-QD's TR2 codes, which multiply logarithms by 100, at each
    series' own frequency. The stand-in is US real GDP and FRED-MD, laid out and scaled alike.

    Returns
    -------
    Dataset
    """
    return load("germany")


def load_sp500_prices() -> Dataset:
    """Daily adjusted closes of the S&P 500 members quoted from 1999-01-04 to 2021-02-17.

    Only survivors are present, so mean returns are too high. ``transformed()`` gives log returns
    in percent. The stand-in has 20 stocks, 1990-2022, and is not for commercial use.

    Returns
    -------
    Dataset
    """
    return load("sp500_prices")


def load_covid() -> Dataset:
    """Daily Covid-19 and mobility series for 38 European countries, March 2020 to June 2021.

    Columns are (variable, unit): ``data["reproduction_rate"]`` has one column a country.
    ``transformed()`` gives weeks that end on Sunday. The stand-in is Proposition 99, with the one
    variable ``cigarette_sales``.

    Returns
    -------
    Dataset
    """
    return load("covid")

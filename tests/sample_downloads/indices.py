"""Global temperature and indices in their owners' layouts."""

import numpy as np

from sample_downloads.writing import (
    ANNUAL,
    HEAT,
    INDEX,
    MONTHLY,
    NAMES,
    RAIN,
    Download,
    rows,
    swap,
    years,
)

ZONAL = [
    f"{'24N':>32}   24S   90S     64N   44N   24N   EQU   24S   44S   64S   90S",
    "Year  Glob  NHem  SHem    -90N  -24N  -24S"
    "    -90N  -64N  -44N  -24N  -EQU  -24S  -44S  -64S Year",
]
ZONES = rows("{t}     1     2     3   {x:5.0f}" + "     4" * 10 + " {t}", ANNUAL, times=100)
GISS = "Year   " + "  ".join(NAMES) + "    J-D D-N    DJF  MAM  JJA  SON  Year"
COVERAGE = years(80 * INDEX.notna(), "{:7d}", 0, start=" {}")
BERKELEY = "% Year, Month,  Anomaly, Unc.,   Anomaly, Unc."
CPC = "YEAR   " + "   ".join(NAMES).upper()
INITIALS = "DJFMAMJJASONDJ"
CO2 = 350 + INDEX


DOWNLOADS = {
    "GISTEMP, no title": Download(
        "GISTEMP",
        [
            GISS,
            *swap(
                years(
                    INDEX, "{:5.0f}", np.nan, "     10  11     12   13   14   15  {}", "{} ", 100
                ),
                " nan",
                "****",
            ),
            GISS,
        ],
        INDEX,
        "degC",
    ),
    "GISTEMP, zones": Download(
        "GISTEMP",
        [*ZONAL, *ZONES[:10], "", *ZONAL, *ZONES[10:], *ZONAL[::-1]],
        ANNUAL,
        "degC",
        "24N-90N",
    ),
    "GISTEMP, zones in CSV": Download(
        "GISTEMP", ["Year,Glob,NHem,SHem", *rows("{t},{x},.10,-.20", ANNUAL)], ANNUAL, "degC"
    ),
    "GISTEMP station": Download(
        "GISTEMP station",
        [
            f"YEAR,{','.join(NAMES).upper()},D-J-F,M-A-M,J-J-A,S-O-N,metANN",
            *years(MONTHLY, ",{:.2f}", 999.9, ",1,2,3,4,5"),
        ],
        MONTHLY,
        "degC",
    ),
    "HadCRUT": Download(
        "HadCRUT",
        [
            "Time,Anomaly (deg C),Lower confidence limit (2.5%),Upper confidence limit (97.5%)",
            *rows("{t:%Y-%m},{x},-3,3", INDEX),
        ],
        INDEX,
        "degC",
    ),
    "CRU": Download(
        "HadCRUT (CRU)",
        [
            x
            for pair in zip(years(INDEX, "{:7.3f}", 0, "  0.100", " {}"), COVERAGE, strict=True)
            for x in pair
        ],
        INDEX,
        "degC",
    ),
    "Berkeley": Download(
        "Berkeley Earth",
        [
            BERKELEY,
            *rows("  {t.year} {t.month} {x} 0.1 NaN NaN", INDEX),
            BERKELEY,
            *rows("  {t.year} {t.month} {x} 0.1 NaN NaN", -INDEX),
        ],
        INDEX,
        "degC",
    ),
    "Berkeley, years": Download(
        "Berkeley Earth",
        [
            "% Year, Annual Anomaly, Annual Unc., Annual Anomaly, Annual Unc.",
            *rows(" {t} {x} 0.1 0.5 0.1", ANNUAL),
        ],
        ANNUAL,
        "degC",
    ),
    "Berkeley, days": Download(
        "Berkeley Earth",
        [
            "% Date Number, Year, Month, Day, Day of Year, Anomaly",
            *rows(" {t.year}.001 {t:%Y %m %d %j} {x}", HEAT),
        ],
        HEAT,
        "degC",
    ),
    "PSL": Download(
        "NOAA PSL",
        [
            " 1991 2000",
            *years(INDEX, "{:7.2f}", -9.9),
            "  -9.9",
            " An index",
            " 1981 2010 climatology",
        ],
        INDEX,
        None,
    ),
    "ONI": Download(
        "NOAA CPC",
        [
            " SEAS  YR   TOTAL   ANOM",
            *(
                f"  {INITIALS[t.month - 1 :][:3]} {t.year}  26.50 {x:6.2f}"
                for t, x in INDEX.dropna().items()
            ),
        ],
        INDEX,
        "degC",
    ),
    "regions": Download(
        "NOAA CPC",
        [
            "YR MON  NINO1+2   ANOM NINO3.4    ANOM",
            *rows("{t.year} {t.month} 24.1 1.1 27.2 {x}", INDEX.dropna()),
        ],
        INDEX,
        "degC",
        "NINO3.4 ANOM",
    ),
    "sections": Download(
        "NOAA CPC",
        [
            "SEA LEVEL PRESS",
            "     ANOMALY",
            "",
            CPC,
            *years(-INDEX, "{:6.1f}", -999.9),
            "SEA LEVEL PRESS",
            "     STANDARDIZED    DATA",
            "",
            CPC,
            *years(INDEX.round(1), "{:6.1f}", -999.9),
        ],
        INDEX.round(1),
        None,
        "STANDARDIZED",
    ),
    "CO2": Download(
        "NOAA CO2",
        [
            "#     decimal   monthly  de-season  #days",
            "#   date  average",
            *rows(" {t.year} {t.month} {t.year}.5000 {x} 350.00 -1 -9.99 -0.99", CO2, -99.99),
        ],
        CO2,
        "ppm",
    ),
    "CO2, years": Download(
        "NOAA CO2",
        [
            "# USE OF NOAA GML DATA",
            "# CO2 as a mole fraction",
            "year,mean,unc",
            *rows("{t},{x},0.12", 350 + ANNUAL),
        ],
        350 + ANNUAL,
        "ppm",
    ),
    "Climate Explorer": Download(
        "Climate Explorer",
        ["# tx-max [Celsius] made up", *rows("{t:%Y%m%d} {x:10.4f}", HEAT, -888.8)],
        HEAT,
        "degC",
    ),
    "a table with a comment": Download(
        "table", ["# rain [mm]", "date,rain", *rows("{t:%F},{x}", RAIN)], RAIN, "mm"
    ),
}

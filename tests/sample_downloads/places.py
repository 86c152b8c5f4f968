"""The Met Office's series, and records of one place, in their owners' layouts."""

import numpy as np
import pandas as pd

from sample_downloads.writing import (
    HEAT,
    HOURLY,
    INDEX,
    MONTHLY,
    NAMES,
    RAIN,
    Download,
    months,
    rows,
    swap,
    years,
)

STATION = [
    *("Town", "Location: 315200E 791400N, 339 metres amsl (1959 to Apr 2005)"),
    *(
        "   yyyy  mm   tmax    tmin      af    rain     sun",
        f"{'degC':>18}    degC    days      mm   hours",
    ),
    *rows(
        "   {t.year} {t.month:3d} {x:6.1f}*    1.0       3    50.0    61.5#  Provisional", MONTHLY
    ),
    "Site Closed",
]
AREAL = (
    "year" + "".join(f"{x.lower():>7}" for x in NAMES) + "     win     spr     sum     aut     ann"
)
SEASONS = "    4.00    8.00   14.00    9.00    9.10"
LEGACY = [
    f"{year:5d}{day:5d}"
    + "".join(
        f"{10 * HEAT.fillna(-99.9).get(f'{year}-{m:02}-{day:02}', -99.9):5.0f}"
        for m in range(1, 13)
    )
    for year in (1999, 2000, 2001)
    for day in range(1, 32)
]
POWER = [
    *("-BEGIN HEADER-", "NASA/POWER CERES/MERRA2 Native Resolution Data"),
    *("Location: Latitude  -27.48   Longitude 151.81", "Parameter(s): "),
    *("T2M     MERRA-2 Temperature at 2 Meters (C) ", "-END HEADER-"),
]
PEAKS = [
    *(
        "# Peaks",
        "agency_cd\tsite_no\tpeak_dt\tpeak_tm\tpeak_va\tpeak_cd\tgage_ht",
        "5s\t15s\t10d\t6s\t8s\t33s\t8s",
    ),
    *("USGS\t01\t1913-00-00\t\t900\t7,Bm\t9.1", "USGS\t01\t1950-03-00\t\t410\tBd"),
    *("USGS\t01\t1950-10-01\t04:30\t520\t\t7.0", "USGS\t01\t1952-09-30\t\t330\t\t5.5"),
]

DOWNLOADS = {
    "station": Download(
        "Met Office station", swap(STATION, "nan*", "--- "), MONTHLY, "degC", "tmax"
    ),
    "areal": Download(
        "Met Office areal series",
        [
            "Monthly mean air temperature for UK",
            "Areal series, starting in 1991",
            "Last updated 01-Apr-2001 11:34",
            AREAL,
            *swap(years(MONTHLY.mask(INDEX.isna()), "{:7.1f}", np.nan, SEASONS), "nan", "   "),
        ],
        MONTHLY.mask(INDEX.isna()),
        "degC",
    ),
    "HadUKP": Download(
        "HadUKP",
        [
            "Daily England & Wales precipitation (mm). Values from 1999.",
            "A reference (J.Climatol.,1997), another (ASL,2001)",
            "Format is: year, month, 1-31 daily values.",
            *months(RAIN, "{0.year:5d}{0.month:5d}", "{:7.2f}", -99.99),
        ],
        RAIN,
        "mm",
    ),
    "HadCET, months": Download(
        "HadCET",
        [
            "MONTHLY MEAN CENTRAL ENGLAND TEMPERATURE (DEGREES C)",
            "1659-1973 A REFERENCE (1974)",
            "",
            " " * 11 + "   ".join(NAMES).upper() + "     YEAR",
            *years(MONTHLY, "{:6.1f}", -99.9, "     9.10", " {}   "),
        ],
        MONTHLY,
        "degC",
    ),
    "HadCET, rows of days": Download("HadCET", LEGACY, HEAT, "degC"),
    "HadCET, dates": Download(
        "HadCET",
        [
            "Mean Central England Temperature (Degrees Celsius)",
            "Date        Value",
            *rows("{t:%F} {x:6.1f}", HEAT, -99.9),
        ],
        HEAT,
        "degC",
    ),
    "USGS": Download(
        "USGS peaks", PEAKS, pd.Series({1913: 900, 1950: 410, 1951: 520, 1952: 330}), "ft3 s-1"
    ),
    "Open-Meteo": Download(
        "Open-Meteo",
        [
            "latitude,longitude,elevation,utc_offset_seconds,timezone",
            "52.5,13.4,2001.0,0,GMT",
            "",
            "time,temperature_2m (°C)",
            *rows("{t:%FT%R},{x}", HOURLY),
            "",
            "time,rain_sum (mm)",
            *rows("{t:%F},{x}", RAIN),
        ],
        RAIN,
        "mm",
        "rain_sum",
    ),
    "POWER": Download(
        "NASA POWER",
        [*POWER, "YEAR,DOY,T2M", *rows("{t.year},{t.day_of_year},{x}", HEAT, -999)],
        HEAT,
        "degC",
    ),
    "POWER, hours": Download(
        "NASA POWER",
        [*POWER, "YEAR,MO,DY,HR,T2M", *rows("{t:%Y,%m,%d,%H},{x}", HOURLY, -99)],
        HOURLY,
        "degC",
    ),
    "POWER, months": Download(
        "NASA POWER",
        [
            *POWER,
            f"PARAMETER,YEAR,{','.join(NAMES).upper()},ANN",
            *years(INDEX, ",{}", -999, ",1.0", "PS,{}"),
            *years(MONTHLY, ",{}", -999, ",9.0", "T2M,{}"),
        ],
        MONTHLY,
        "degC",
        "T2M",
    ),
}

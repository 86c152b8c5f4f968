"""Stations' records in their owners' layouts."""

from sample_downloads.writing import (
    DAYS,
    FAHRENHEIT,
    HEAT,
    HOURLY,
    INCHES,
    MONTHLY,
    RAIN,
    Download,
    months,
    rows,
    swap,
)


def ordered(heat, rain):
    form = '"XXW00099999","TOWN, XX","{:%F}","{}","{}"'
    lines = [form.format(*row) for row in zip(DAYS, rain, heat, strict=True)]
    return ['"STATION","NAME","DATE","PRCP","TMAX"', *swap(lines, "nan", "")]


def whole(series):
    return [f"{x:.0f}" for x in series]


FLAGGED = HEAT.mask(HEAT.max() == HEAT)
WORST = f"{10 * HEAT.max():.0f}"
DLY = months(RAIN, "XXW00099999{:%Y%m}PRCP", "{:5.0f}T E", -9999, 10)
DLY += swap(
    months(HEAT, "XXW00099999{:%Y%m}TMAX", "{:5.0f}  E", -9999, 10), f"{WORST}  ", f"{WORST} X"
)
LONG = rows("XXW00099999,{t:%Y%m%d},PRCP,{x:.0f},T,,E,0700", RAIN.dropna(), times=10)
LONG += rows("XXW00099999,{t:%Y%m%d},TMAX,{x:.0f},,,E,", HEAT.dropna(), times=10)
LONG = swap(LONG, f"TMAX,{WORST},,", f"TMAX,{WORST},,I")
PADDED = rows('"XXW00099999","{t:%F}","{x:5.0f}","H,,S"', HEAT, -9999, 10)
PADDED = [
    '"STATION","DATE","TMAX","TMAX_ATTRIBUTES"',
    *swap(PADDED, f'{WORST}","H,', f'{WORST}",",G'),
]
SUMMARY = "999990 99999  {t:%Y%m%d}" + "    40.0 24" * 6 + "   9.9  999.9  {x:6.1f}*   30.0   0.00I"
KNMI = ["RH        = Som (in 0.1 mm) (-1 voor <0.05 mm)", "", "# STN,YYYYMMDD,   RH,  RHXH", ""]
KNMI_RAIN = swap(rows("  999,{t:%Y%m%d},{x:5.0f},    3", RAIN, times=10), "nan", "   ")
SMHI = [
    *("Stationsnamn;Stationsnummer;Stationsnät;Mäthöjd (meter över marken)", "Stad;99999;Nät;2.0"),
    *("", "Parameternamn;Beskrivning;Enhet", "Lufttemperatur;medelvärde;degree celsius", ""),
    "Tidsperiod (fr.o.m);Tidsperiod (t.o.m);Höjd (meter över havet);Latitud;Longitud",
    *("1981-01-01 00:00:00;2020-12-31 23:59:59;23.0;59.5000;17.8000", ""),
]
SPAN = "Från Datum Tid (UTC);Till Datum Tid (UTC);{};Lufttemperatur;Kvalitet;;Tidsutsnitt:"
BOUNDS = "1990-01-01 00:00:01;1990-01-02 00:00:00;"

DOWNLOADS = {
    "dly": Download("GHCN-Daily", DLY, FLAGGED, "degC", "TMAX"),
    "dly, trimmed": Download("GHCN-Daily", [x.rstrip() for x in DLY], RAIN, "mm", "PRCP"),
    "elements": Download("GHCN-Daily", LONG, FLAGGED, "degC", "TMAX"),
    "elements, header": Download(
        "GHCN-Daily",
        ["ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME", *LONG],
        RAIN,
        "mm",
        "PRCP",
    ),
    "padded": Download("GHCN-Daily", PADDED, FLAGGED, "degC"),
    "padding lost": Download("GHCN-Daily", swap(PADDED, " ", ""), FLAGGED, "degC"),
    "metric": Download("GHCN-Daily", ordered(HEAT, RAIN), HEAT, "degC", "TMAX"),
    "metric rain": Download("GHCN-Daily", ordered(HEAT, RAIN), RAIN, "mm", "PRCP"),
    "US": Download("GHCN-Daily", ordered(whole(FAHRENHEIT), INCHES), FAHRENHEIT, "degF", "TMAX"),
    "US rain": Download("GHCN-Daily", ordered(whole(FAHRENHEIT), INCHES), INCHES, "inch", "PRCP"),
    "US or tenths": Download(
        "GHCN-Daily", ordered(whole(FAHRENHEIT), 0 * RAIN), FAHRENHEIT, None, "TMAX"
    ),
    "GSOD": Download(
        "GSOD",
        [
            '"STATION","DATE","PRCP","PRCP_ATTRIBUTES"',
            *rows('"99999099999","{t:%F}","{x:5.2f}","G"', INCHES, 99.99),
        ],
        INCHES,
        "inch",
    ),
    "GSOD, converted": Download(
        "GSOD", ["STATION,DATE,MAX", *rows("99999099999,{t:%F},{x}", HEAT)], HEAT, None
    ),
    "GSOD, fixed": Download(
        "GSOD",
        ["STN--- WBAN   YEARMODA    TEMP", *rows(SUMMARY + " 999.9  000000", FAHRENHEIT, 9999.9)],
        FAHRENHEIT,
        "degF",
        "MAX",
    ),
    "ECA&D, no notes": Download(
        "ECA&D",
        [
            "STAID, SOUID,    DATE,   FX, Q_FX",
            *rows("9,99,{t:%Y%m%d},{x:5.0f},    0", RAIN, -9999, 10),
        ],
        RAIN,
        "m s-1",
    ),
    "ECA&D, converted": Download(
        "ECA&D",
        ["TX : highest in 0.1 C", "DATE;TX;Q_TX", *rows("{t:%F};{x};0", HEAT)],
        HEAT,
        "degC",
    ),
    "KNMI": Download("KNMI", KNMI + swap(KNMI_RAIN, "    0,", "   -1,"), RAIN, "mm"),
    "KNMI, saved as floats": Download(
        "KNMI", ["STN;YYYYMMDD;TX", *rows("999;{t:%F};{x:.1f}", HEAT, times=10)], HEAT, "degC"
    ),
    "KNMI, hours": Download(
        "KNMI",
        [
            "# STN,YYYYMMDD,   HH,   DD,    T",
            *(f"  999,{t:%Y%m%d},{t.hour + 1:5d},  990,{10 * x:5.0f}" for t, x in HOURLY.items()),
        ],
        HOURLY,
        "degC",
        "T",
    ),
    "DWD": Download(
        "DWD",
        [
            "STATIONS_ID;MESS_DATUM;QN_4; RSK;RSKF;eor",
            *rows("   99;{t:%Y%m%d};  3;{x:6.1f};  6;eor", RAIN, -999),
        ],
        RAIN,
        "mm",
    ),
    "DWD, hours": Download(
        "DWD",
        ["STATIONS_ID;MESS_DATUM;QN_9;TT_TU;eor", *rows("99;{t:%Y%m%d%H};3;{x};eor", HOURLY, -999)],
        HOURLY,
        "degC",
    ),
    "DWD, months": Download(
        "DWD",
        [
            "STATIONS_ID;MESS_DATUM_BEGINN;MESS_DATUM_ENDE;QN_4;MO_TT;eor",
            *rows("99;{t:%Y%m%d};{t:%Y%m}28;3;{x};eor", MONTHLY, -999),
        ],
        MONTHLY,
        "degC",
    ),
    "SMHI": Download(
        "SMHI",
        [
            *SMHI,
            SPAN.format("Representativt dygn"),
            *swap(rows(BOUNDS + "{t:%F};{x};Y;;Text; 1", HEAT, 40), ";40.0;Y", ";40.0;R"),
        ],
        HEAT,
        "degC",
    ),
    "SMHI, months": Download(
        "SMHI",
        [*SMHI, SPAN.format("Representativ månad"), *rows(BOUNDS + "{t:%Y-%m};{x};G", MONTHLY)],
        MONTHLY,
        "degC",
    ),
    "SMHI, hours": Download(
        "SMHI",
        [
            *SMHI,
            "Datum;Tid (UTC);Lufttemperatur;Kvalitet;;Tidsutsnitt:",
            *rows("{t:%F;%T};{x};G", HOURLY),
            ";;;;;Text",
        ],
        HOURLY,
        "degC",
    ),
    "a table with GHCN's names": Download(
        "table",
        ["STATION,DATE,TMAX", *rows("Springfield,{t:%F},{x:.0f}", FAHRENHEIT)],
        FAHRENHEIT,
        None,
    ),
    "a table with GSOD's names": Download(
        "table", ["STATION,DATE,MAX", *rows("162,{t:%F},{x}", HEAT)], HEAT, None
    ),
}

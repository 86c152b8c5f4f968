"""The downloads that are recognised by their own marks."""

from xeea._files.text.declarations import Format
from xeea._files.text.formats import europe, indices, met_office, noaa_stations, points, warming

# The first whose marks are found reads the file. Climate Explorer passes on others' titles in its
# comments, with its own layout and units, so it comes before them.
FORMATS: tuple[Format, ...] = (
    noaa_stations.GHCN_DLY,
    noaa_stations.GHCN_BY_ELEMENT,
    noaa_stations.GHCN_CSV,
    noaa_stations.GSOD_FIXED,
    noaa_stations.GSOD_CSV,
    europe.ECAD,
    europe.KNMI,
    europe.DWD,
    europe.SMHI,
    points.USGS_PEAKS,
    points.OPEN_METEO,
    points.NASA_POWER,
    indices.CLIMATE_EXPLORER,
    indices.PSL,
    met_office.STATION,
    met_office.AREAL,
    met_office.HADUKP,
    met_office.HADCET,
    met_office.HADCET_DAILY,
    warming.GISTEMP,
    warming.GISTEMP_STATION,
    warming.HADCRUT,
    warming.CRU,
    warming.BERKELEY,
    indices.ONI,
    indices.NINO_REGIONS,
    indices.CPC_TABLES,
    indices.CO2,
)

"""The known download formats, in the order in which a file is tried against them."""

from xeea._files.text.format_declarations import Format
from xeea._files.text.formats import (
    climate_indices,
    european_stations,
    global_temperature,
    met_office,
    noaa_stations,
    usgs_openmeteo_power,
)

# The first whose signature is found reads the file. Climate Explorer passes on others' titles in
# its comments, with its own layout and units, so it comes before them.
FORMATS: tuple[Format, ...] = (
    noaa_stations.GHCN_DLY,
    noaa_stations.GHCN_BY_ELEMENT,
    noaa_stations.GHCN_CSV,
    noaa_stations.GSOD_FIXED,
    noaa_stations.GSOD_CSV,
    european_stations.ECAD,
    european_stations.KNMI,
    european_stations.DWD,
    european_stations.SMHI,
    usgs_openmeteo_power.USGS_PEAKS,
    usgs_openmeteo_power.OPEN_METEO,
    usgs_openmeteo_power.NASA_POWER,
    climate_indices.CLIMATE_EXPLORER,
    climate_indices.PSL,
    met_office.STATION,
    met_office.AREAL,
    met_office.HADUKP,
    met_office.HADCET,
    met_office.HADCET_DAILY,
    global_temperature.GISTEMP,
    global_temperature.GISTEMP_STATION,
    global_temperature.HADCRUT,
    global_temperature.CRU,
    global_temperature.BERKELEY,
    climate_indices.ONI,
    climate_indices.NINO_REGIONS,
    climate_indices.CPC_TABLES,
    climate_indices.CO2,
)

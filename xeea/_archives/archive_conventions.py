"""How CMIP's archives name their files, folders and columns. A new archive needs rows here."""

from xeea._runs.conventions import VARIANT_LABEL
from xeea._runs.experiments import SCENARIO_STARTS

# The columns of a catalogue that may hold each part of a file's identity. The first counts.
COLUMNS = {
    "variable": ("variable_id", "variable"),
    "model": ("source_id", "model", "model_id", "source"),
    "experiment": ("experiment_id", "experiment"),
    "member": ("member_id", "ensemble_member", "variant_label", "ensemble", "member"),
    "table": ("table_id", "mip_table", "cmor_table", "table"),
    "frequency": ("frequency", "time_frequency"),
    "grid": ("grid_label",),
    "version": ("version",),
    "time_range": ("time_range", "temporal_subset"),
    "start_year": ("dcpp_init_year",),
}
REQUIRED_COLUMNS = ("variable", "model", "experiment", "member")

# The tables of each frequency, the preferred one first. A variable can mean something else in
# another table: pr in Omon is the rain that falls on open sea.
TABLES = {
    "1hr": ("E1hr", "AERhr"),
    "3hr": ("3hr", "E3hr", "CF3hr", "cf3hr", "E3hrPt"),
    "6hr": ("6hrPlev", "6hrPlevPt", "6hrLev"),
    "day": ("day", "Eday", "Oday", "SIday", "AERday", "CFday", "cfDay"),
    "mon": (
        *("Amon", "Lmon", "LImon", "Emon", "Omon", "SImon", "OImon"),
        *("AERmon", "aero", "CFmon", "cfMon"),
    ),
    "yr": ("Eyr", "Oyr"),
}
# Other spellings of a frequency.
FREQUENCY_SPELLINGS = {"daily": "day", "1day": "day", "monthly": "mon", "1mon": "mon"}
# Other names of an experiment, in lower case and without punctuation.
EXPERIMENT_SYNONYMS = {"historicalnat": "histnat", "historicalghg": "histghg"}
# The first year of each experiment that continues a history. The first that matches counts.
EXPERIMENT_STARTS = ((r"ssp245(nat|ghg|aer|strato3)", 2021), *SCENARIO_STARTS)
# The labels of zonal and global means, which are taken only where there is no map.
MEAN_GRIDS = r"gm|g\w+z"

TIME_RANGE = r"(?P<first>\d{4,14})-(?P<last>\d{4,14})"
FILE_SUFFIXES = (".nc", ".nc4", ".zarr")
_MEMBER = rf"(?P<member>(?:s\d+-)?{VARIANT_LABEL})"
_GRID = r"(?P<grid>g[nrm]\d*[azg]?)"
_VERSION = r"(?P<version>v?\d{8}|v\d+|latest)"
_FILE = r"(?:/[^/]+)?"
_CMIP5_FOLDERS = (
    r"/(?P<model>[^/]+)/(?P<experiment>[^/]+)/(?P<frequency>yr|mon|day|[36]hr)/[^/]+"
    rf"(?:/(?P<table>[^/]+))?/{_MEMBER}"
)
# What the end of a path says. Each part is taken from the first pattern that gives it.
PATHS = (
    # CMIP5's and CMIP6's file names
    r"/(?P<variable>[^_/]+)_(?P<table>[^_/]+)_(?P<model>[^_/]+)_(?P<experiment>[^_/]+)"
    rf"_{_MEMBER}(?:_{_GRID})?(?:[_.][^/]*)?",
    # A store that is named by its CMIP6 dataset
    r"/CMIP6\.[^./]+\.[^./]+\.(?P<model>[^./]+)\.(?P<experiment>[^./]+)"
    rf"\.{_MEMBER}\.(?P<table>[^./]+)\.(?P<variable>[^./]+)\.{_GRID}(?:\.{_VERSION})?(?:\.zarr)?",
    # CMIP6's folders
    rf"/(?P<model>[^/]+)/(?P<experiment>[^/]+)/{_MEMBER}/(?P<table>[^/]+)/(?P<variable>[^/]+)"
    rf"/{_GRID}(?:/{_VERSION}(?:\.zarr)?)?{_FILE}",
    # CMIP5's folders, with the version above the variable or below it
    rf"{_CMIP5_FOLDERS}/{_VERSION}/(?P<variable>[^/]+){_FILE}",
    rf"{_CMIP5_FOLDERS}/(?P<variable>[^/]+)/{_VERSION}{_FILE}",
    # A version anywhere else: at the end of the name, or as a folder
    r"_(?P<version>v\d{8})\.\w+",
    rf"/(?P<version>v\d+|latest){_FILE}{_FILE}",
)

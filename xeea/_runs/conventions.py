"""How CMIP and CORDEX name their runs, as tables. A new source needs rows, not branches."""

# The attributes that name each part of a run: CMIP6, CORDEX-CMIP6, then CMIP5 and CORDEX-CMIP5.
# xeea writes the first of each.
RUN_ATTRS = {
    "model": ("source_id", "model_id"),
    "driving_model": ("driving_source_id", "driving_model_id"),
    "experiment": ("experiment_id", "driving_experiment_id", "driving_experiment_name"),
}
# Other names of a coordinate that labels each part, as after a selection from a catalogue.
RUN_COORDINATES = {
    "model": ("model",),
    "driving_model": (),
    "experiment": ("experiment", "scenario"),
}
# Lists all the experiments of an array that was joined from several. experiment_id is the first.
JOINED_EXPERIMENTS_ATTR = "joined_experiments"
# The first of these for which a file has every attribute spells its member.
MEMBER_ATTRS = (
    "{variant_label}",
    "{driving_variant_label}",
    "{driving_model_ensemble_member}",
    "r{realization_index}i{initialization_index}p{physics_index}f{forcing_index}",
    "r{realization}i{initialization_method}p{physics_version}",
)
# Failing those and the file's name, any of these numbers it.
MEMBER_NUMBERS = ("realization", "initialization_method", "physics_version")
# Other spellings of a member, as in maxima that xeea 0.1 saved, and the usual one for each.
MEMBER_SPELLINGS = (
    (r"^none ", ""),
    (r"^(s\d+) ", r"\1-"),
    (r"^(\d+) (\d+) (\d+)$", r"r\1i\2p\3"),
    (r"(?<=[ripf])0+(?=\d)(?=[\dipf]+$)", ""),
)
VARIANT_LABEL = r"r\d+i\d+[a-e]?p\d+(?:f\d+)?"
_RUN = rf"(?P<experiment>[^_]+)_(?:(?P<start>s\d+)-)?(?P<member>{VARIANT_LABEL})"
_DRIVEN = rf"[^_]+_[A-Z]+-[^_]+_(?P<driving_model>[^_]+)_{_RUN}"
# What a file's name says where its attributes do not. The first that matches counts.
FILE_NAMES = (
    rf"[^_]+_\w+-\w+-\w+-[^_]+_[^_]+_[^_]+_[^_]+_(?P<model>[^_]+)_{_RUN}.*",  # CMIP7
    rf"[^_]+_[^_-]+_(?P<model>[^_]+)_{_RUN}.*",  # CMIP5 and CMIP6
    rf"{_DRIVEN}_[^_]+_(?P<model>[^_]+)_(?P<version>v\d+-r\d+).*",  # CORDEX-CMIP6
    rf"{_DRIVEN}_(?P<model>[^_]+)_(?:v\d|x\d)[^_]*_.*",  # CORDEX-CMIP5
    rf"{_DRIVEN}.*",
    rf".*?(?:(?P<start>s\d{{4}})-)?(?P<member>{VARIANT_LABEL}).*",
)

# Experiments are written in lower case and without punctuation from here on.
# Pairs in which the second starts where the first ends, whether or not it names its parent.
CONTINUED_BY = (
    r"historical (ssp\d+(over|lowntcf(ch4)?|ssp\d+lu)?|rcp\d+|scen7\w+)",
    r"esmhist(orical)? esm(ssp\d+(over|ssp\d+lu)?|rcp\d+|scen7\w+)",
    r"historicalcmip5 rcp\d+cmip5",
    r"hist(nat|ghg|aer|strato3) ssp245\1",
    r"hist1950 highresfuture\w*",
    r"highressstpresent highressstfuture",
    r"20c3m (sres\w+|commit)",
    r"(\w+) \1ext",
)
# Pairs in which the second leaves the first midway. They must not overlap in time, and nor must
# a pair that only parent_experiment_id links.
BRANCHES = (r"(esm|)ssp585 \1ssp534over",)
# The first year of each family of scenarios. Up to then, its members share one history.
SCENARIO_STARTS = ((r"(esm)?rcp\d+", 2006), (r"(esm)?ssp\d+\w*", 2015), (r"(esm)?scen7\w+", 2022))
# A run that starts from one of these is another climate, and does not continue it.
CONTROLS = r"\w*(control|spinup)\w*|noparent|none|na"
# Histories with only some of the forcings. They continue nothing.
PARTIAL_HISTORIES = (
    r"hist(nat|ghg|aer|co2|sol|volc|strato3|totalo3|nolu|pi(aer|aq|ntcf))(cmip5)?"
    r"|historical(nat|ghg|misc)"
)
# Experiments whose members may each have other forcings.
MIXED_FORCINGS = r"historicalmisc"

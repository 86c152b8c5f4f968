"""How CMIP and CORDEX name a run in attributes and file names. A new source needs only rows."""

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

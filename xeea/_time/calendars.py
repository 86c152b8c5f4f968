"""Constants of calendars: their names, their months, and the length of a day."""

# Patterns of the names that cftime does not know. Leap seconds are too short to matter.
CALENDARS = {
    "utc|tai": "standard",
    r"365(\.0|[ _-]?days?)?|no[ _-]?leap": "noleap",
    r"360(\.0|[ _-]?days?)?": "360_day",
    r"366(\.0|[ _-]?days?)?|all[ _-]?leap": "all_leap",
    "proleptic([ -]gregorian)?": "proleptic_gregorian",
}
GREGORIAN = ("standard", "gregorian", "proleptic_gregorian")
# The standard calendar lacks ten days of this year's October.
REFORM_YEAR = 1582

MONTH_INITIALS = "JFMAMJJASOND"
MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
MEAN_FEBRUARY_DAYS = 28.25
SECONDS_A_DAY = 86_400

# Dates that are no coordinate in their file: WRF's text, and Berkeley Earth's decimal years.
DATE_VARIABLES = ("Times", "date_number")

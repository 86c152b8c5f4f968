"""Constants of calendars: their names, their months, and the length of a day."""

# Names of calendars that cftime does not know. Leap seconds are too short to matter.
CALENDARS = {"utc": "standard", "tai": "standard", "365_days": "noleap", "no_leap": "noleap"}
GREGORIAN = ("standard", "gregorian", "proleptic_gregorian")
# The standard calendar lacks ten days of this year's October.
REFORM_YEAR = 1582

MONTH_INITIALS = "JFMAMJJASOND"
MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
MEAN_FEBRUARY_DAYS = 28.25
SECONDS_A_DAY = 86_400

# WRF keeps its dates in a variable of text.
TEXT_TIME_VARIABLES = ("Times",)

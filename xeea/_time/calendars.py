"""The names by which files refer to calendars, to time and to months."""

# Names of calendars that cftime does not know. Leap seconds are too short to matter.
CALENDARS = {"utc": "standard", "tai": "standard", "365_days": "noleap", "no_leap": "noleap"}
GREGORIAN = ("standard", "gregorian", "proleptic_gregorian")
# WRF keeps its dates in a variable of text.
TEXT_TIME_VARIABLES = ("Times",)
MONTH_INITIALS = "JFMAMJJASOND"

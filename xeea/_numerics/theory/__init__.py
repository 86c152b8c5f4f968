"""The distributions and closed forms of Kiriliouk and Naveau's paper."""

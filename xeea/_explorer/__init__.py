"""The explorer: a result as one interactive page, drawn with Bokeh.

Python makes every word, number and colour. The page's script only chooses which to show.
"""

from xeea._extras import require_extra

for _module in ("bokeh", "matplotlib", "shapely"):
    require_extra(_module, "explore", "The explorer")

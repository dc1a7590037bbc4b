"""Reading and writing recordings, tables and models.

`reading` opens any file: it takes a `request`, finds one of the `readers`, and gives what `stored`
describes. `writers` has the formats that can be written, and `parsing` what formats share.
"""

__all__: list[str] = []

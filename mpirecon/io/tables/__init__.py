"""Tables as people save them: CSV in its many forms, xlsx, or a DataFrame.

These modules import pandas, so import them only where a table is read.
"""

"""Sweeps and their archives. Data flows one way:

    study_files, archived_studies ─► studies ─► plans ─► computing, clusters ─► sinks ─► reading ─► exporting

`studies` checks the arguments, with `axes` and `designs`. `plans` learns the results' shapes from one valid row, and
cuts the work into blocks. `metadata` and `latex_forms` describe the results, and `encoding` lays them out in NetCDF.
`execution` runs it all.
"""

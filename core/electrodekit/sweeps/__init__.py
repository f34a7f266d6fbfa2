"""Sweeps and their archives. Data flows one way:

    study_files, archived_studies ─► study_arguments ─► plans ─► computing, clusters ─► sinks ─► reading ─► exporting

`study_arguments` makes a Study, with `axes`, `points`, `designs` and their `column_titles`. `ties` finds its formulas,
and `tied_values` works them out.
`plans` learns the `outputs` and `result_formulas` from one valid row, and cuts the work into blocks.
`metadata` and `latex_forms` describe the results, and `encoding` lays them out in NetCDF. `execution` runs it all.
`saving` writes a slice or a join, with `irregular_rows` and `spot_checks`, and `summaries` tells what an archive holds.
"""

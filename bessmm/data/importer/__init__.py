"""The importer, which turns a file of prices, frequency readings or bids into a checked table.

Grid operators and power exchanges each export their data in a layout of their own, and a
spreadsheet may have changed the file since. The importer turns, for example, this file

    HourUTC;PriceArea;SpotPriceDKK
    2024-03-01 00:00;DK2;447,60

into a table with a UTC index and the column `spot`, in EUR/MWh. Where a wrong guess would spoil the
data, it stops with an error that names the file, the line and the remedy.

A file of prices, frequency or a grid connection's limits passes through these modules in order:

1. `importing` has the entry point, `import_files`. It runs all the steps, and merges the files.
2. `import_options` checks what the user has said about the files, such as their time zone.
3. `reader` leads each file through steps 4 to 18. To save time, `file_runs` joins small files that
   are alike after step 6.
4. `archives` unpacks the file, finds its encoding, and refuses it if it is too large.
5. `formats` finds the header row of each table in CSV, JSON or a workbook.
6. `sheets` holds such a table as raw cells, and hands them out a block at a time.
7. `publishers` recognises whose export it is, which tells how its columns are named.
8. `headers` decides what each column holds.
9. `rows` drops the rows that are not data, and parses the others with the next two modules.
10. `decimals` reads the numbers, whether they have a decimal point or a decimal comma.
11. `timestamps` reads the dates and times, as they are written.
12. `fine_frequency` is a faster form of steps 9 to 11, for frequency with many readings a second.
13. `hour_numbers` moves times that count the hours from 1 to 24 to the start of each hour.
14. `unit_conversion` gathers what the file says about each series' unit, and converts its values.
15. `units` reads the currency and the unit from those texts, and works out the factor.
16. `quirks` mends the known faults of particular publishers.
17. `local_time` converts the times to UTC, across both changes of daylight saving time.
18. `series_report` checks that each series is of the right market, and states the evidence.
19. `price_limits` refuses a price that no market could have set.
20. `resampling` makes one price an hour or a quarter-hour, or one frequency a minute.
21. `report` sums up what was read, lists the gaps, and warns of values that look wrong.

Three more entry points use some of the same steps:

- `bids` reads a file of bids, or of the bids that were won.
- `named_columns` reads the columns that the caller names, from a table of any layout.
- `dataframes` checks and resamples prices and frequency that were built in Python.
"""

"""Get prices and frequency from the web services of the Danish and Finnish grid operators.

These are Energinet and Fingrid. `fetching` holds the public function `fetch`, and lists the
datasets. `clients` makes a single request, `paging` reads all the pages of a Fingrid dataset, and
`replies` saves each reply so that an interrupted run can resume.
"""

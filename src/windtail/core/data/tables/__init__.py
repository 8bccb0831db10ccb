"""Tables from text, for any part that reads a file. pandas would have to be told their form.

The rules are our own. `decoding` gives the text, `text` splits it into a grid of `cells`, `layout`
finds the header and the rows, and `columns` reads their values. For a long table that needs none of
their care, `clean` has pandas parse the `body`. `frames` takes a table that is in memory already. A
`record` is a simulator's.
"""

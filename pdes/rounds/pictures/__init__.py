"""Draws any world, with a legend, for a recording's frames and for the report.

- `painter`: puts a picture together. Read it first.
- `canvases`, `graph_layout`: where the cells of each space lie.
- `fields`, `colours`: which fields are worth showing, and in what colours.
- `cells`, `agents`: the two layers.
"""

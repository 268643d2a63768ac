"""The code that builds the project's Jupyter Book and formats what its chapters show.

Chapters import `show`, for tables, figures and computed sentences. `build` is the entry point of
the command `bessmm book`, and `extension` is the Sphinx extension that runs the chapters and turns
them into pages. Most other modules serve those two. The studies themselves are in
`bessmm.experiments`.
"""

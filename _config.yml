title: Battery bidding in the Nordic markets
author: The bessmm developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, ".*"]

# The extension bessmm.book.extension, below, runs the chapters as this section says.
execute:
  execute_notebooks: force  # "off" shows the published outputs instead
  exclude_patterns: []  # chapters to show as published, such as "chapters/worth.ipynb"
  timeout: -1

bibtex_bibfiles:
  - chapters/references.bib

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

launch_buttons:
  binderhub_url: ""
  colab_url: ""

sphinx:
  extra_extensions:
    - bessmm.book.extension
    - sphinx-mathjax-offline
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
  config:
    add_module_names: false
    autodoc_member_order: bysource
    autodoc_preserve_defaults: true
    autodoc_typehints: none
    default_role: code  # docstrings mark code as Markdown does
    toc_object_entries: false
    bibtex_reference_style: author_year
    html_static_path: [docs/_static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    html_context: {default_mode: auto}
    html_theme_options:
      navbar_persistent: []  # the sidebar has the search box
    myst_heading_anchors: 3
    numfig_format: {figure: "Figure %s", table: "Table %s"}
    # Tables and computed sentences are MyST, so they are numbered and styled like the text.
    nb_render_markdown_format: myst
    nb_mime_priority_overrides:
      - [html, text/markdown, 1]
    nb_code_prompt_show: "Show {type}"
    nb_code_prompt_hide: "Hide {type}"

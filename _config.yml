# For Jupyter Book 1. `jupyter-book build .` and book/build.py both build the executed book.
title: Robust ISAC beamforming
author: the isacbeam contributors, after the paper by Jieon Maeng and Kawon Han
only_build_toc_files: true
execute:
  execute_notebooks: "off" # papermill has executed them by the time Jupyter Book reads them
parse:
  myst_enable_extensions: [amsmath, dollarmath, colon_fence]
sphinx:
  recursive_update: true
  local_extensions:
    builder.from_checkout: book
    builder.docstrings: book
    builder.anchors: book
  config:
    # Jupyter Book's own list, less Thebe, which names a CDN and breaks a script on every page.
    extensions:
      - builder.from_checkout # first, since it says what to install
      - jupyter_book
      - myst_nb
      - sphinx-mathjax-offline
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_external_toc
      - sphinx_multitoc_numbering
      - sphinx_togglebutton
      - builder.docstrings
      - builder.anchors
    add_module_names: false
    autodoc_member_order: bysource
    autodoc_typehints: none
    copybutton_prompt_text: ">>> " # copy an example without its prompts and output
    default_role: literal
    html_context: {default_mode: light}
    html_copy_source: false
    html_extra_path: [_extra] # the design lab
    html_show_copyright: false
    html_theme_options:
      navbar_persistent: [] # otherwise the phone menu does not open
      article_header_end: [article-header-buttons]
      use_download_button: false
    myst_heading_anchors: 3
    napoleon_attr_annotations: false
    napoleon_numpy_docstring: false # its pass would undo what builder.docstrings does to colons
    napoleon_use_ivar: true
    nitpick_ignore_regex: [["py:(class|exc|obj)", ".*"]] # types have no pages here to link to
    nb_code_prompt_hide: Hide the code
    nb_code_prompt_show: Show the code
    nb_ipywidgets_js: {} # no script from a CDN
    nb_merge_streams: true
    nb_render_markdown_format: myst

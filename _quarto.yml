# Paths are relative to _proc, where `make docs` stages the notebooks, this file and theme/.
# The globs find every page; scripts/website/pages.py gives each its place in the order.
# Quarto expands a glob only as the whole of `contents:`, never as an item of a list.
project:
  type: website
  output-dir: ../_site
  resources: [frames, theme/*.js]

website:
  title: Mixtures of Markov chains
  description: How mixtures of Markov chains are unmixed, in a book whose chapters are the library.
  favicon: theme/mark.svg
  page-navigation: true
  search:
    location: sidebar
  sidebar:
    logo: theme/mark.svg
    contents:
      - text: Start here
        href: index.ipynb
      - section: The book
        contents: book/*.ipynb
      - section: Studies
        contents: studies/*.ipynb
      - section: Guides
        contents: guides/*.ipynb
      - section: Reference
        contents: reference/*.qmd
      - section: Toolkit source
        contents:
          - section: Top level
            contents: toolkit/*.ipynb
          # TOOLKIT_FOLDERS: the build puts a section here for each folder of each layer.
  page-footer:
    center: >-
      `mixmc_nb`, under the MIT licence. After Gupta, Kumar and Vassilvitskii (2016)
      and Spaeh and Tsourakakis (2023).

format:
  html:
    lang: en-GB
    theme: default
    css: theme/book.css
    toc: true
    toc-depth: 2

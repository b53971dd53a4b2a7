site_name: pneulab
strict: true
use_directory_urls: false
theme:
  name: material
  font: false
hooks:
  - docs/mathml.py
exclude_docs: |
  *.py
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options:
              warnings: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Tutorials:
      - tutorial-pipe.md
      - tutorial-route.md
  - How to:
      - app.md
      - logging.md
      - rigs.md
      - tables.md
      - pipe.md
      - particles.md
      - material.md
      - design.md
      - route.md
      - airlifts.md
      - trajectories.md
      - python.md
  - Background:
      - concepts.md
      - glossary.md
  - Reference:
      - formats.md
      - keys.md
      - instruments.md
      - results.md
      - methods.md
      - messages.md
      - uncertainty.md
      - api.md
      - validation.md
      - validation-trajectories.md
      - speed.md
      - contributing.md

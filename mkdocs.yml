site_name: xeea
site_description: Climate extreme event attribution for xarray and dask
theme:
  name: material
  font: false
  features: [content.code.copy]
nav:
  - index.md
  - input.md
  - regions.md
  - indices.md
  - derived.md
  - trends.md
  - compound.md
  - choosing.md
  - checks.md
  - archives.md
  - study.md
  - study_keys.md
  - results.md
  - plots.md
  - explorer.md
  - command.md
  - clusters.md
  - Notebooks:
      - notebooks/tour.md
      - notebooks/models.md
      - notebooks/paris.md
      - notebooks/drought.md
      - notebooks/hot_and_dry.md
      - notebooks/iberia.md
      - notebooks/distributed.md
      - notebooks/paper.md
      - notebooks/selection_effect.md
  - method.md
  - calibration.md
  - performance.md
  - api.md
  - code.md
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_unknown_params: false }
            members_order: source
            show_root_heading: true
            show_source: false
            separate_signature: true
            heading_level: 3

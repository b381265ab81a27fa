site_name: innerconvex
theme:
  name: material
  font: false
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            show_root_heading: true
            show_source: false
            separate_signature: true
            merge_init_into_class: true
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - tutorial.md
  - modelling.md
  - tables.md
  - trajectories.md
  - missions.md
  - accuracy.md
  - gallery.md
  - migrating.md
  - command-line.md
  - studies.md
  - export.md
  - method.md
  - approximations.md
  - paper.md
  - performance.md
  - troubleshooting.md
  - limits.md
  - reference.md
  - architecture.md

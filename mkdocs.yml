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
  - Solving:
      - modelling.md
      - tables.md
      - certificates.md
      - exploring.md
      - sensitivities.md
      - studies.md
      - plots.md
      - command-line.md
      - troubleshooting.md
      - limits.md
  - Guidance and control:
      - trajectories.md
      - between-nodes.md
      - missions.md
      - accuracy.md
      - control.md
      - simulation.md
      - replanning.md
      - gallery.md
  - On board:
      - export.md
      - platforms.md
  - Moving a model:
      - migrating.md
      - nlpsol.md
      - opti.md
      - scipy.md
  - Method:
      - method.md
      - equalities.md
      - nonsmooth.md
      - convergence.md
      - rules.md
      - approximations.md
      - paper.md
  - Performance:
      - performance.md
      - performance-control.md
      - performance-models.md
  - reference.md
  - architecture.md

site_name: causalbounds
site_description: Bounds on causal and counterfactual queries, from a graph and data
strict: true
use_directory_urls: false  # So that the pages also open as plain files.
exclude_docs: "*.py\n__pycache__/"
hooks: [docs/hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The system's fonts, so that no page asks the network for anything.
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    primary: blue grey

extra_css: [wide.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_options: {warn_missing_types: false}  # Options are typed in one TypedDict.
            docstring_section_style: list
            extensions: ["docs/hooks.py:AssignedMethods"]
            filters: ["!^_"]
            heading_level: 2
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Which design do I have?: index.md
  - Worked studies:
      - An observational study: observational.md
      - An instrument: instrument.md
      - A trial with attrition: attrition.md
      - A trial with non-compliance: tutorial.md
  - The workbench: workbench.md
  - Asking:
      - Models and study files: study.md
      - Queries: queries.md
      - Assumptions and imperfect data: knowledge.md
      - Sensitivity: sensitivity.md
      - Recipes: recipes.md
      - Formulas: formulas.md
  - Data:
      - Tables: tables.md
      - Covariates: covariates.md
      - Continuous outcomes: continuous.md
      - Clusters and surveys: sampling.md
      - Other formats: formats.md
  - Results:
      - Uncertainty: uncertainty.md
      - Calibration: calibration.md
      - Pictures and reports: pictures.md
      - Limits: limits.md
  - Reference:
      - The API at a glance: api.md
      - Classes and functions: reference.md
      - Bibliography: bibliography.md
      - Licences: licences.md
  - Inside:
      - How it works: how-it-works.md
      - Methods: methods.md
      - Performance: performance.md
      - Architecture: architecture.md

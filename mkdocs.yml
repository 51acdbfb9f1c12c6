site_name: jaxcal
strict: true
use_directory_urls: false
exclude_docs: "*.py"
theme:
  name: readthedocs
  highlightjs: false # It would be fetched from elsewhere.
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            separate_signature: true
            members_order: source
            docstring_options: { warn_missing_types: false }
nav:
  - index.md
  - Guide: guide.md
  - Recipes: recipes.md
  - Reference: [testing.md, diagnosis.md, files.md, plots.md, power.md, api.md]
  - Background: [methods.md, statistics.md, performance.md, replication.md, case-studies.md]
  - Contributing: [architecture.md]

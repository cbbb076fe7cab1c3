site_name: pyhydro
site_description: Fast hydropower scheduling under uncertainty
strict: true
use_directory_urls: false  # So that the built site also opens from a disk.
exclude_docs: |
  *.py
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    primary: blue

extra_css: [wide.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocs-jupyter:
      include: ["*.ipynb"]
      include_source: true
      cache: false
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/docstrings.py]
            docstring_section_style: list
            docstring_options: { warnings: false }
            filters: ["!^_", "!^(model_config|kind)$"]
            heading_level: 3
            inherited_members: true
            members_order: source
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - From a spreadsheet to water values: tutorial.md
      - This week's decision, in a notebook: decision.ipynb
  - How to:
      - Model a cascade: cascade.md
      - Vary a case in a notebook: variants.md
      - Plan a producer's week: weekly.md
      - Bid, hedge and back-test: market.md
      - Dispatch by the hour: hourly.md
      - Add a budget, a reserve or a rule: own-rules.md
      - Choose an inflow model: choosing-a-model.md
      - Open a NEWAVE deck: newave.md
      - Find a PyPSA network's water values: pypsa.md
      - Use a cluster: cluster.md
      - Save and resume: saving.md
      - When something goes wrong: troubleshooting.md
      - Upgrade: upgrading.md
      - Contribute: contributing.md
  - Explanation:
      - The model's equations: model.md
      - SDDP: sddp.md
      - What the bound and the gap prove: bounds.md
      - Water values and prices: water-values.md
      - Uncertainty models: uncertainty.md
      - Weather years: weather.md
      - Dates and blocks: time.md
      - Rivers and grids: rivers.md
      - Equivalent reservoirs: equivalents.md
      - Hard limits: hard-limits.md
      - Detailed simulation: detailed.md
      - Other methods: methods.md
      - Studies: studies.md
      - Performance: performance.md
      - Architecture: architecture.md
      - Glossary: glossary.md
  - Reference:
      - The case file: case-file.md
      - Every key: reference.md
      - A NEWAVE deck's files: newave-files.md
      - History files: history-files.md
      - Results and commands: results.md
      - Plots and the report: plots.md
      - Back ends: backends.md
      - Python API: api.md

site_name: milp-exam
site_description: University exam timetabling with mixed-integer programming
site_dir: build/site
strict: true
use_directory_urls: false # The site then also opens from a folder, with no server.

# This hook lays the site out as the repository is, so the paths below start at its root.
hooks: [docs/tools/layout.py]
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md, results, milp_exam]

nav:
  - Home: README.md
  - Get started:
      - The three jobs: docs/start.md
      - "For an office: one exam season": docs/office.md
      - "For a researcher: the tutorial": docs/tutorial.md
  - Concepts: docs/concepts.md
  - How to:
      - For an exam office:
          - Repair a timetable: docs/repair.md
          - Read your own files: docs/reading.md
          - Keep real times and rights: docs/rights.md
          - Be fair to students: docs/fairness.md
          - Work from curricula: docs/curricula.md
          - Work from UniTime: docs/unitime.md
      - For a researcher:
          - Certify a lower bound: docs/bounds.md
          - Add your own constraints: docs/extending.md
          - Write neighbourhoods and models: docs/research.md
          - Compare with baselines: docs/baselines.md
  - Reference:
      - Commands: docs/commands.md
      - Formats and settings: docs/formats.md
      - Python API: docs/api.md
      - The formulation: docs/formulation.md
      - The annealer: docs/annealing.md
      - The certificate: docs/certificate.md
      - Instances: instances/README.md
      - Bibliography: docs/bibliography.md
  - Results: results/README.md
  - Development:
      - Contributing: CONTRIBUTING.md
      - Architecture: docs/architecture.md
      - Adding a rule or a feature: docs/adding.md
      - Changelog: CHANGELOG.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette: {primary: blue grey}
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]

extra_css: [docs/tools/site.css]

markdown_extensions:
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
              warn_unknown_params: false
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            filters: ["!^_"]

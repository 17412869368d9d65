site_name: gpuquartet
site_description: Species trees from gene trees
strict: true
# So that the built site also opens from a folder.
use_directory_urls: false

theme:
  name: material
  font: false
  icon:
    logo: material/family-tree
  palette:
    primary: white
    accent: blue
  features:
    - content.code.copy
    - navigation.sections

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true

hooks:
  - notebooks/publish.py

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
            docstring_section_style: list
            heading_level: 3
            members_order: source
            separate_signature: true
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

validation:
  nav:
    omitted_files: warn
  links:
    anchors: warn
    unrecognized_links: warn

nav:
  - Start: index.md
  - Installation: installation.md
  - Tutorial: tutorial.md
  - Guides:
      - Input: input.md
      - Gene families: families.md
      - Support and lengths: support.md
      - Conflict: conflict.md
      - Gene flow: gene-flow.md
      - Bootstrap: bootstrap.md
      - Figures and the report: report.md
      - Coming from ASTRAL: astral.md
  - Computing:
      - Performance: performance.md
      - Arrays: arrays.md
      - GPU: gpu.md
      - Clusters: cluster.md
      - Check, simulate, benchmark: tools.md
  - Notebooks:
      - A first analysis: notebooks/first_analysis.md
      - Finding conflict: notebooks/conflict.md
      - Arrays: notebooks/arrays.md
      - CPU and GPU: notebooks/cpu_and_gpu.md
  - Reference:
      - Commands: command.md
      - Python API: api.md
      - Glossary: glossary.md
  - Methods:
      - All methods: methods/index.md
      - The default search: methods/search.md
      - The starting tree: methods/starting-tree.md
      - The refined method: methods/refined.md
      - Distances: methods/distances.md
      - Quartets: methods/quartets.md
      - wQFM: methods/wqfm.md
      - Gene families: methods/families.md
      - Networks: methods/networks.md
      - Accuracy: methods/accuracy.md
      - Support and lengths: methods/support.md
      - The bootstrap: methods/bootstrap.md
  - Development:
      - Design: development/design.md
      - Adding a method or an option: development/extending.md
      - CPU kernels: development/cpu-kernels.md
      - GPU kernels: development/gpu-kernels.md
      - The cost model: development/cost-model.md
      - Sharing work over a cluster: development/cluster.md
      - Tests and benchmarks: development/testing.md
      - How input is read: development/reading.md
      - Fuzzing: development/fuzzing.md
      - Releases: development/releases.md

{% set version = "0.2.0" %}

package:
  name: gpuquartet
  version: {{ version }}

source:
  # For Bioconda, put the url and sha256 of the released source archive in place of this.
  path: ..

build:
  number: 0
  skip: true  # [py < 311]
  script: {{ PYTHON }} -m pip install . -vv --no-deps --no-build-isolation
  entry_points:
    - gpuquartet = gpuquartet.__main__:program
  run_exports:
    - {{ pin_subpackage("gpuquartet", max_pin="x.x") }}

requirements:
  build:
    - {{ compiler("cxx") }}
    - {{ stdlib("c") }}
    - cmake >=3.18
    - ninja
  host:
    - python
    - pip
    - nanobind >=2.4
    - scikit-build-core >=0.11
  run:
    - python
    - dendropy >=5.0
    - matplotlib-base >=3.8
    - numpy >=2.0
    - tqdm >=4.60

# Bioconda repeats these in a bare container, so they need no files.
test:
  imports:
    - gpuquartet
  commands:
    - gpuquartet --version
    - gpuquartet simulate --taxa 12 --genes 50 -o genes.nwk && gpuquartet infer genes.nwk --figure tree.svg
    - gpuquartet check --backend cpu

about:
  summary: Species trees from gene trees, by weighted quartets and distances
  license: BSD-3-Clause
  license_family: BSD
  license_file: LICENSE

extra:
  additional-platforms:
    - linux-aarch64

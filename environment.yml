name: stopover
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - arviz>=0.23,<1
  - formulaic>=1.2
  - jinja2>=3.1
  - llvmlite>=0.44
  - matplotlib>=3.10
  - numba>=0.61
  - numpy>=2.0
  - nutpie>=0.16.8,<0.17
  - openpyxl>=3.1
  - pandas>=3.0
  - pillow>=10
  - platformdirs>=4.2
  - pyarrow>=20
  - pydantic>=2.11
  - pyyaml>=6.0
  - scipy>=1.15
  - snakemake>=9.27,<10
  - xlrd>=2.0
  - xlsxwriter>=3.2

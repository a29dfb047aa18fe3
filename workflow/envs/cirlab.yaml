# The software that the rules use. To work with conda rather than ./run, create this environment
# and `pip install .` into it. Jobs always run in Snakemake's own Python, because the Snakefile
# imports the library that they call, so --software-deployment-method conda is not needed.
channels:
  - conda-forge
  - bioconda
dependencies:
  - python >=3.11
  - pip
  - jinja2 >=3.1
  - matplotlib >=3.10
  - netcdf4 >=1.7
  - numba >=0.68
  - numpy >=2.0
  - pandas >=2.2
  - pydantic >=2.9
  - pyyaml >=6.0
  - scipy >=1.15
  - snakemake >=9.27
  - tqdm >=4.66
  - xarray >=2025.1

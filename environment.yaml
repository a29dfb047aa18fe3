# For conda, mamba or micromamba, in a clone:
#   micromamba create --file environment.yaml
#   micromamba run --name cirlab snakemake --cores all
name: cirlab
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14
  - pip
  # Snakemake is not on conda-forge. It comes through pip, with the same pins that ./run uses.
  - pip:
      - --requirement requirements.txt
      - --editable .

# For conda, mamba or micromamba, in a clone:
#   micromamba create --file environment.yaml
#   micromamba run --name cirlab ./run snakemake --cores all
name: cirlab
channels:
  - conda-forge
  - nodefaults
# Only Python. With a `pip:` section, pip would uninstall the packages of your user site.
dependencies:
  - python>=3.11,<3.14

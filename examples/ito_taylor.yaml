# A scheme of strong order 3/2, beside Foster's and the paper's, for every CIR model:
#   snakemake regimes strong_order --cores all --configfile examples/ito_taylor.yaml
outdir: results/ito_taylor
schemes:
  ito_taylor: {file: ito_taylor.py}
regimes:
  schemes: [milstein, foster]
experiments:
  strong_order:
    schemes: [milstein, foster]

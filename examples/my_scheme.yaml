# A scheme of your own, beside the others in every experiment and in the comparison:
#   snakemake all compare --cores all --configfile examples/my_scheme.yaml
outdir: results/my_scheme
schemes:
  mine: {file: my_scheme.py}

# A rule of your own for the size of a step, beside the built-in one, on a model with delta = 4/3:
#   snakemake strong_work --cores all --configfile examples/my_step_size.yaml
outdir: results/my_step_size
study: [hard]
models:
  hard: {alpha: 1, mu: 1, sigma: 3^0.5, x0: 1}
schemes:
  two_thirds: {file: my_step_size.py}
strong_work:
  schemes: [milstein, foster, foster_adaptive]
  steps: [2^-2, 2^-3, 2^-4, 2^-5]
  norm: rms
  paths: 200_000
  reference_step: 2^-11 # the default is too long for the smallest errors here

# conda env create -f environment.yml. A test keeps this list in step with pyproject.toml.
name: isacbeam
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cvxpy>=1.6
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - joblib>=1.4
  - jupyterlab>=4.2
  - matplotlib>=3.9
  - numpy>=2.0.1
  - papermill>=2.6
  - scipy>=1.13
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - pip
  - pip:
      - jupyter-book>=1.0.4.post1,<2
      - mosek>=10.2 # optional: only solver="mosek" uses it, and that needs a licence
      - scikit-rf>=2.3
      - sphinx-mathjax-offline>=0.0.2
      - -e .

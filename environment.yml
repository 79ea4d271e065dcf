# conda env create -f environment.yml. A test keeps this list in step with pyproject.toml.
name: isacbeam
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.15
  - cvxpy>=1.6
  - hatchling>=1.27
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
      # Optional: only solver="mosek" uses it, with a licence. These are the platforms of its wheels.
      - >-
        mosek>=10.2;
        (sys_platform == 'linux' and (platform_machine == 'x86_64' or platform_machine == 'aarch64'))
        or (sys_platform == 'darwin' and (platform_machine == 'arm64' or python_version < '3.13'))
        or (sys_platform == 'win32' and platform_machine == 'AMD64')
      - scikit-rf>=2.3
      - sphinx-mathjax-offline>=0.0.2
      - -e .

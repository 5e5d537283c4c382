# conda env create --file environment.yml
name: isingrisk
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - pip
  - pip:
      - charset-normalizer>=3.4
      - dimod>=0.12.22
      - dwave-neal>=0.6
      - dwave-samplers>=1.6
      - dwave-system>=1.36
      - filelock>=3.16
      - highspy>=1.16
      - jinja2>=3.1
      - jsonschema>=4.23
      - matplotlib>=3.10
      - minorminer>=0.2.19
      - msgspec>=0.19
      - networkx>=3.4
      - numba>=0.64
      - numpy>=2.4.5
      - openpyxl>=3.1
      - pandas>=2.3.3
      - platformdirs>=4.3
      - plotly>=6.0
      - psutil>=6.0
      - pyyaml>=6.0.3
      - requests>=2.32.2
      - scipy>=1.15
      - seaborn>=0.13
      - snakemake[reports]>=9.27
      - snakemake-executor-plugin-slurm>=2.8
      - tqdm>=4.67
      - xlrd>=2.0.1
      - --editable .

# For conda. A test keeps the dependencies in step with pyproject.toml.
name: gba-xr
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - boule>=0.6
  - charset-normalizer>=3.4
  - choclo>=0.3.2
  - dask>=2025.4
  - distributed>=2025.4
  - harmonica>=0.7
  - jinja2>=3.1.6
  - matplotlib>=3.9
  - netcdf4>=1.7.2
  - numba>=0.61
  - numcodecs>=0.14
  - numpy>=2.0
  - openpyxl>=3.1.5
  - pandas>=2.2.3
  - pooch>=1.8.2
  - pyerfa>=2.0.1.5
  - pyproj>=3.7
  - rasterio>=1.4.3
  - requests>=2.32
  - rioxarray>=0.19
  - scipy>=1.14
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - verde>=1.9
  - xarray>=2025.6
  - xlrd>=2.0.1
  - zarr>=3.0.8
  - pip
  - pip:
      - -e .[dev]

# mpirecon's dependencies from conda-forge, with MPICH and parallel HDF5. Nothing is compiled.
#     conda env create -f environment.yml && conda activate mpirecon && pip install --no-deps .
name: mpirecon
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - setuptools>=68
  - mpich
  - h5py>=3.10=mpi_*
  - cftime>=1.6.2
  - hdf5plugin>=4.4
  - llvmlite
  - matplotlib-base>=3.8
  - mpi4py>=4.1
  - mpi4py-fft>=2.0.6
  - netcdf4>=1.7.3
  - numba>=0.60
  - numpy>=1.26
  - openpyxl>=3.1
  - pandas>=2.2
  - pillow>=10
  - pint>=0.24.4
  - pydantic>=2.7
  - pyproj>=3.6.1
  - python-tzdata
  - rich>=13
  - scipy>=1.12
  - tomli-w>=1.0
  - xarray>=2025.7.1

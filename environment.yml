# hpcdsmc's compiled dependencies with parallel HDF5, from conda-forge:
#     micromamba create -f environment.yml mpich      # or openmpi
#     micromamba activate hpcdsmc && pip install .
name: hpcdsmc
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14
  - h5py=*=mpi_*
  - mpi4py>=4.1
  - numba
  - scipy
  - pip

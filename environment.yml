# All that the build, the tests and a release need. The scripts use it where they cannot install Debian's packages.
name: sparseloc
channels:
  - conda-forge
  - nodefaults
dependencies:
  # The build. What it makes runs on any system with this glibc or a later one.
  - sysroot_linux-64 =2.28
  - gxx_linux-64
  - cmake >=3.22
  - make
  - pkg-config
  - cli11
  - eigen
  - fftw =*=nompi*
  - fmt
  - hdf5 =*=nompi*
  - libdeflate
  - libhwy
  - libpng
  - libtiff >=4.5
  - nlohmann_json
  - pugixml
  - spdlog >=1.15  # earlier ones carry a second copy of fmt
  - tbb-devel
  - tomlplusplus
  - zlib
  - zstd
  # The tests and the Python module.
  - benchmark
  - gmock
  - gtest
  - numpy
  - pandas
  - pytest
  - python
  # A release.
  - patchelf
  - pip
  - pyelftools
  - python-build
  - scikit-build-core
  - wheel

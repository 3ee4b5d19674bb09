find_package(PkgConfig REQUIRED)
pkg_check_modules(SPARSELOC_DEFLATE REQUIRED IMPORTED_TARGET libdeflate)
pkg_check_modules(SPARSELOC_ZSTD REQUIRED IMPORTED_TARGET libzstd)
pkg_check_modules(SPARSELOC_FFTW REQUIRED IMPORTED_TARGET fftw3f)
pkg_check_modules(SPARSELOC_HDF5 REQUIRED IMPORTED_TARGET hdf5)
find_package(Eigen3 REQUIRED)
find_package(fmt REQUIRED)
find_package(hwy 1.0 REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(PNG REQUIRED)
find_package(pugixml REQUIRED)
find_package(spdlog REQUIRED)
find_package(TBB REQUIRED)
find_package(TIFF 4.5 REQUIRED)
find_package(ZLIB REQUIRED)

# Every stage, for the program and the tests. Its headers are not installed.
file(GLOB stage_sources CONFIGURE_DEPENDS */*.cpp */*/*.cpp)
list(FILTER stage_sources EXCLUDE REGEX "/api/[^/]*$")
add_library(sparseloc_stages STATIC ${stage_sources})
sparseloc_build_by_folder(sparseloc_stages analysis core model sampler run)
sparseloc_embed_viewer(sparseloc_stages)
sparseloc_stamp_commit(core/version.cpp)
# Highway includes this file again for each instruction set.
set_source_files_properties(simd/kernels.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_include_directories(sparseloc_stages PUBLIC .)
target_compile_definitions(sparseloc_stages PUBLIC SPARSELOC_VERSION="${PROJECT_VERSION}")
target_link_libraries(sparseloc_stages
  PUBLIC fmt::fmt nlohmann_json::nlohmann_json
  PRIVATE Eigen3::Eigen hwy::hwy PkgConfig::SPARSELOC_DEFLATE PkgConfig::SPARSELOC_FFTW PkgConfig::SPARSELOC_HDF5
          PkgConfig::SPARSELOC_ZSTD PNG::PNG pugixml::pugixml spdlog::spdlog TBB::tbb TIFF::TIFF ZLIB::ZLIB)

# The installed library is shared and hides the stages, so that its users need none of our dependencies' headers.
add_library(sparseloc SHARED api/microscope.cpp)
add_library(sparseloc::sparseloc ALIAS sparseloc)
target_include_directories(sparseloc PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                            $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(sparseloc PUBLIC cxx_std_20)
target_link_libraries(sparseloc PRIVATE sparseloc_stages)
set_target_properties(sparseloc PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)

if(SPARSELOC_SANITIZE AND CMAKE_CXX_COMPILER_ID MATCHES Clang)
  # Only the parsers guide the fuzzer; counting the kernels' branches would slow every test.
  target_compile_options(sparseloc_stages PRIVATE -fsanitize=fuzzer-no-link
                         -fsanitize-coverage-allowlist=${PROJECT_SOURCE_DIR}/tests/fuzz/guiding_files.txt)
endif()

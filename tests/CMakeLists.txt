find_package(benchmark REQUIRED)
find_package(fmt REQUIRED)
find_package(GTest CONFIG REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(PNG REQUIRED)
find_package(TIFF REQUIRED)
find_package(ZLIB REQUIRED)
pkg_check_modules(SPARSELOC_FFTW REQUIRED IMPORTED_TARGET fftw3f)
pkg_check_modules(SPARSELOC_HDF5 REQUIRED IMPORTED_TARGET hdf5)
include(GoogleTest)

file(GLOB support_sources CONFIGURE_DEPENDS support/*.cpp)
add_library(sparseloc_test_support STATIC ${support_sources})
sparseloc_build_by_folder(sparseloc_test_support)
target_include_directories(sparseloc_test_support PUBLIC .)
target_compile_definitions(sparseloc_test_support PRIVATE SPARSELOC_PROGRAM="$<TARGET_FILE:sparseloc_program>"
                                                          SPARSELOC_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_libraries(sparseloc_test_support PUBLIC sparseloc_stages TIFF::TIFF)

file(GLOB test_sources CONFIGURE_DEPENDS */*_test.cpp)
add_executable(sparseloc_tests ${test_sources})
target_link_libraries(sparseloc_tests PRIVATE sparseloc_test_support sparseloc::sparseloc GTest::gmock_main PNG::PNG
                      PkgConfig::SPARSELOC_HDF5 ZLIB::ZLIB)
set_target_properties(sparseloc_tests PROPERTIES UNITY_BUILD ${SPARSELOC_UNITY_BUILD} UNITY_BUILD_BATCH_SIZE 8)
# Tests do little work of their own, and optimizing their assertions takes longer than running them.
target_compile_options(sparseloc_tests PRIVATE -O0)
add_dependencies(sparseloc_tests sparseloc_program)
gtest_discover_tests(sparseloc_tests DISCOVERY_TIMEOUT 60 PROPERTIES TIMEOUT 600)

add_test(NAME Docs.OptionReferenceIsCurrent
         COMMAND sh -c [["$0" markdown | diff -u "$1" -]] $<TARGET_FILE:sparseloc-reference> ${PROJECT_SOURCE_DIR}/docs/options.md)
add_test(NAME Layout.IncludesGoOneWay COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check_includes.sh)
add_test(NAME SlowSlurm.SubmissionEqualsASingleRun
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check_slurm.sh $<TARGET_FILE:sparseloc_program>)
add_test(NAME SlowImageJ.OpensOurMovies COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check_imagej.sh $<TARGET_FILE:sparseloc_program>)
set_tests_properties(SlowSlurm.SubmissionEqualsASingleRun SlowImageJ.OpensOurMovies PROPERTIES SKIP_RETURN_CODE 77)

if(SPARSELOC_BUILD_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter)
  foreach(part module viewer)
    add_test(NAME SlowPython.${part}
             COMMAND ${Python_EXECUTABLE} -B -m pytest -q -rs -p no:cacheprovider ${CMAKE_CURRENT_SOURCE_DIR}/python/test_${part}.py)
    set_tests_properties(SlowPython.${part} PROPERTIES TIMEOUT 600 ENVIRONMENT
                         "PYTHONPATH=${PROJECT_BINARY_DIR}/python;SPARSELOC_PROGRAM=$<TARGET_FILE:sparseloc_program>")
  endforeach()
endif()

# Without Clang's libFuzzer it is still compiled, so that it cannot rot.
if(SPARSELOC_SANITIZE AND CMAKE_CXX_COMPILER_ID MATCHES Clang)
  add_executable(sparseloc_fuzzer fuzz/parsers.cpp)
  target_link_options(sparseloc_fuzzer PRIVATE -fsanitize=fuzzer)
else()
  add_library(sparseloc_fuzzer OBJECT fuzz/parsers.cpp)
endif()
target_link_libraries(sparseloc_fuzzer PRIVATE sparseloc_commands sparseloc_test_support)

if(NOT SPARSELOC_SANITIZE)
  file(GLOB benchmark_sources CONFIGURE_DEPENDS benchmarks/*.cpp)
  list(FILTER benchmark_sources EXCLUDE REGEX "/kernels.cpp$")
  add_executable(sparseloc_benchmarks ${benchmark_sources})
  sparseloc_build_by_folder(sparseloc_benchmarks)
  target_link_libraries(sparseloc_benchmarks PRIVATE sparseloc_test_support PkgConfig::SPARSELOC_FFTW)
  add_executable(sparseloc_kernel_benchmarks benchmarks/kernels.cpp)
  target_link_libraries(sparseloc_kernel_benchmarks PRIVATE sparseloc_test_support benchmark::benchmark_main)
endif()

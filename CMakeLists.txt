cmake_minimum_required(VERSION 3.22)
project(sparseloc VERSION 0.1.0 LANGUAGES CXX
        DESCRIPTION "High-density single-molecule localization microscopy")

option(SPARSELOC_BUILD_PROGRAM "Build the sparseloc program" ${PROJECT_IS_TOP_LEVEL})
option(SPARSELOC_BUILD_TESTS "Build the tests and benchmarks" OFF)
option(SPARSELOC_UNITY_BUILD "Compile each folder as one unit" ON)
option(SPARSELOC_WARNINGS_AS_ERRORS "Fail on any compiler warning" OFF)
option(SPARSELOC_SANITIZE "Build with ASan and UBSan; under Clang, also build the fuzzers" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

include(GNUInstallDirs)
include(cmake/CompilerFlags.cmake)

add_subdirectory(src)
if(SPARSELOC_BUILD_PROGRAM)
  add_subdirectory(apps)
endif()
if(SPARSELOC_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(PROJECT_IS_TOP_LEVEL)
  include(cmake/Packaging.cmake)
endif()

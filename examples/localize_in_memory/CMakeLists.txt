cmake_minimum_required(VERSION 3.22)
project(localize_in_memory LANGUAGES CXX)

set(SPARSELOC_GIT_URL "" CACHE STRING "Fetch sparseloc from here, instead of using an installed one")
if(SPARSELOC_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(sparseloc GIT_REPOSITORY ${SPARSELOC_GIT_URL} GIT_TAG main)
  FetchContent_MakeAvailable(sparseloc)
else()
  find_package(sparseloc 0.1 REQUIRED)
endif()

add_executable(localize_in_memory main.cpp)
target_link_libraries(localize_in_memory PRIVATE sparseloc::sparseloc)

find_package(PkgConfig REQUIRED)
pkg_check_modules(SPARSELOC_FFTW REQUIRED IMPORTED_TARGET fftw3f)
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
file(GLOB stage_sources CONFIGURE_DEPENDS */*.cpp)
list(FILTER stage_sources EXCLUDE REGEX "/api/[^/]*$")
add_library(sparseloc_stages STATIC ${stage_sources})
target_include_directories(sparseloc_stages PUBLIC .)
target_compile_definitions(sparseloc_stages PUBLIC SPARSELOC_VERSION="${PROJECT_VERSION}")
target_link_libraries(sparseloc_stages
  PUBLIC fmt::fmt nlohmann_json::nlohmann_json
  PRIVATE Eigen3::Eigen hwy::hwy PkgConfig::SPARSELOC_FFTW PNG::PNG pugixml::pugixml spdlog::spdlog TBB::tbb
          TIFF::TIFF ZLIB::ZLIB)

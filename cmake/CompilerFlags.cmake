# These settings apply to this project's folders only, also when another project adds it.
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wold-style-cast -Wfloat-conversion)
# Only explicit multiply-adds are fused, so that results do not depend on what the optimizer finds.
add_compile_options(-ffp-contract=off -fno-math-errno -fno-trapping-math)

# A parent project with no build type would otherwise get kernels that are fifty times slower.
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  add_compile_options(-O3 -DNDEBUG)
endif()

if(SPARSELOC_WARNINGS_AS_ERRORS)
  add_compile_options(-Werror)
endif()

if(SPARSELOC_SANITIZE)
  add_compile_options(-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
                      -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()

# Compiles the sources of each folder as one unit. They share heavy headers, so the build takes a third of the time.
# Further arguments name folders that are one unit together with their subfolders.
function(sparseloc_build_by_folder target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${SPARSELOC_UNITY_BUILD} UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  foreach(source IN LISTS sources)
    cmake_path(ABSOLUTE_PATH source)
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME group)
    cmake_path(GET folder PARENT_PATH folder)
    cmake_path(GET folder FILENAME outer)
    if(outer IN_LIST ARGN)
      set(group ${outer})
    endif()
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()

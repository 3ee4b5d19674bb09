# What the build writes into the sources: the report's viewer, and the commit.

function(sparseloc_embed_viewer target)
  set(folder ${PROJECT_SOURCE_DIR}/src/render/viewer)
  file(READ ${folder}/viewer.html viewer_html)
  set(viewer_script "")
  foreach(name rows.js draw.js profile.js controls.js)
    file(READ ${folder}/${name} text)
    string(APPEND viewer_script "${text}")
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${folder}/${name})
  endforeach()
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${folder}/viewer.html)
  configure_file(${folder}/viewer_files.h.in ${PROJECT_BINARY_DIR}/generated/render/viewer_files.h @ONLY)
  target_include_directories(${target} PRIVATE ${PROJECT_BINARY_DIR}/generated)
endfunction()

# Only `source` is compiled again after a commit.
function(sparseloc_stamp_commit source)
  set(commit unknown)
  find_package(Git QUIET)
  if(Git_FOUND AND EXISTS ${PROJECT_SOURCE_DIR}/.git)
    execute_process(COMMAND ${GIT_EXECUTABLE} rev-parse --absolute-git-dir --short=12 HEAD
                    WORKING_DIRECTORY ${PROJECT_SOURCE_DIR} OUTPUT_VARIABLE answer ERROR_QUIET)
    if(answer MATCHES "^([^\n]+)\n([0-9a-f]+)")
      set(commit ${CMAKE_MATCH_2})
      if(EXISTS ${CMAKE_MATCH_1}/logs/HEAD)
        set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${CMAKE_MATCH_1}/logs/HEAD)
      endif()
    endif()
  endif()
  set_source_files_properties(${source} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON
                                                   COMPILE_DEFINITIONS SPARSELOC_COMMIT="${commit}")
endfunction()

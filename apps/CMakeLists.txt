find_package(CLI11 REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(tomlplusplus REQUIRED)

file(GLOB command_sources CONFIGURE_DEPENDS commands/*.cpp)
add_library(sparseloc_commands STATIC command.cpp config.cpp drawing_options.cpp localize_options.cpp
            movie_options.cpp option.cpp table_options.cpp ${command_sources})
sparseloc_build_by_folder(sparseloc_commands)
target_include_directories(sparseloc_commands PUBLIC .)
target_link_libraries(sparseloc_commands PUBLIC sparseloc_stages PRIVATE tomlplusplus::tomlplusplus)

add_executable(sparseloc_program main.cpp parser.cpp)
set_target_properties(sparseloc_program PROPERTIES OUTPUT_NAME sparseloc RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_link_libraries(sparseloc_program PRIVATE sparseloc_commands CLI11::CLI11)

add_executable(sparseloc-reference reference.cpp)
target_link_libraries(sparseloc-reference PRIVATE sparseloc_commands)
add_custom_command(OUTPUT sparseloc.1 sparseloc.bash
  COMMAND sparseloc-reference man > sparseloc.1
  COMMAND sparseloc-reference bash > sparseloc.bash
  DEPENDS sparseloc-reference
  COMMENT "Writing the man page and bash completion")
add_custom_target(sparseloc_help_files ALL DEPENDS sparseloc.1 sparseloc.bash)

install(TARGETS sparseloc_program COMPONENT program)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/sparseloc.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1 COMPONENT program)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/sparseloc.bash RENAME sparseloc
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions COMPONENT program)

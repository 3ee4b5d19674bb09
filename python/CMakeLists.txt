find_package(Python 3.9 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# The build folder's python/ can be imported as it is.
pybind11_add_module(sparseloc_python NO_EXTRAS native/arrays.cpp native/job.cpp native/module.cpp)
sparseloc_build_by_folder(sparseloc_python)
set_target_properties(sparseloc_python PROPERTIES OUTPUT_NAME _core
                                                  LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/sparseloc)
target_link_libraries(sparseloc_python PRIVATE sparseloc_commands)
configure_file(sparseloc/__init__.py sparseloc/__init__.py COPYONLY)

find_package(Python 3.9 REQUIRED COMPONENTS Interpreter Development.Module)

# The build folder's python/ can be imported as it is.
add_library(sparseloc_python MODULE native/arrays.cpp native/job.cpp native/module.cpp native/object.cpp)
sparseloc_build_by_folder(sparseloc_python)
set_target_properties(sparseloc_python PROPERTIES PREFIX "" OUTPUT_NAME _core SUFFIX .abi3.so
                                                  LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/sparseloc)
target_compile_definitions(sparseloc_python PRIVATE Py_LIMITED_API=0x03090000)
target_link_libraries(sparseloc_python PRIVATE sparseloc_commands Python::Module)
configure_file(sparseloc/__init__.py sparseloc/__init__.py COPYONLY)

install(TARGETS sparseloc_python sparseloc_program
        LIBRARY DESTINATION sparseloc COMPONENT python EXCLUDE_FROM_ALL
        RUNTIME DESTINATION sparseloc/bin COMPONENT python EXCLUDE_FROM_ALL)

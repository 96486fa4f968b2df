# Included after project() when building against the ROS 2 wheels. Their imported
# *__rosidl_generator_py targets list include folders of the machine that built them, which CMake
# refuses. Nothing needs those folders, so clear them once all packages have been found.
function(roboyard_clear_missing_includes)
  get_directory_property(targets IMPORTED_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
  if(targets)
    set_target_properties(${targets} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
  endif()
endfunction()
cmake_language(DEFER CALL roboyard_clear_missing_includes)

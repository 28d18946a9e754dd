# find_package(ROSS) finds Rubato under ROSS's names, so that a model's build needs no change.
include("${CMAKE_CURRENT_LIST_DIR}/../Rubato/RubatoConfig.cmake")

foreach(_rubato_name ROSS::ROSS ROSS)
  if(NOT TARGET ${_rubato_name})
    add_library(${_rubato_name} INTERFACE IMPORTED)
    set_target_properties(${_rubato_name} PROPERTIES INTERFACE_LINK_LIBRARIES Rubato::ross)
  endif()
endforeach()
get_target_property(ROSS_INCLUDE_DIRS Rubato::ross INTERFACE_INCLUDE_DIRECTORIES)

# A portable build for x86-64 has the library once more for each newer level of CPU. At the start of
# a program, glibc's loader takes the best one that the CPU can run from the folder glibc-hwcaps.

set(vmsdg_cpu_levels "")
if(NOT VMSDG_PORTABLE OR NOT CMAKE_SYSTEM_NAME STREQUAL Linux OR
   NOT CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  return()
endif()
set(VMSDG_CPU_LEVELS "x86-64-v3;x86-64-v4" CACHE STRING "The levels that a portable build adds")
set(vmsdg_cpu_levels ${VMSDG_CPU_LEVELS})

foreach(level IN LISTS vmsdg_cpu_levels)
  vmsdg_add_objects(vmsdg_objects_${level})
  target_compile_options(vmsdg_objects_${level} PRIVATE -march=${level})
  vmsdg_add_shared(vmsdg_shared_${level} vmsdg_objects_${level})
  set_target_properties(vmsdg_shared_${level} PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/glibc-hwcaps/${level})
  add_dependencies(vmsdg vmsdg_shared_${level})
endforeach()

if(vmsdg_cpu_levels)
  file(RELATIVE_PATH libraries ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
  set_target_properties(vmsdg PROPERTIES INSTALL_RPATH $ORIGIN/${libraries})
  target_link_libraries(vmsdg PRIVATE vmsdg_shared vmsdg_internal)
endif()

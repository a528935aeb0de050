# One program per top folder. Each runs on one rank, and its [parallel] cases also on 3.
find_package(Catch2 2.13 QUIET)
if(NOT Catch2_FOUND)
  message(STATUS "Catch2 2.13 was not found, so there is no target `tests`")
  return()
endif()

file(GLOB support CONFIGURE_DEPENDS support/*.cpp)
add_library(test_support STATIC EXCLUDE_FROM_ALL ${support})
target_include_directories(test_support PUBLIC .)
target_compile_definitions(test_support PUBLIC VMSDG_SOURCE_DIR="${PROJECT_SOURCE_DIR}"
  CATCH_CONFIG_FAST_COMPILE)
target_compile_options(test_support PUBLIC -O0)
target_link_libraries(test_support PUBLIC vmsdg_library Catch2::Catch2)
add_custom_target(tests)

set(mpi_environment OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
  OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_mpi_yield_when_idle=1
  PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe)

if(VMSDG_SANITIZE)
  # Open MPI and Gmsh leak, and unload the code that would tell their leaks from ours.
  list(APPEND mpi_environment ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1)
endif()

list(TRANSFORM vmsdg_folders REPLACE "/.*" "" OUTPUT_VARIABLE top_folders)
list(REMOVE_DUPLICATES top_folders)
foreach(folder IN LISTS top_folders)
  file(GLOB_RECURSE files CONFIGURE_DEPENDS ${folder}/*.cpp)
  if(NOT files)
    continue()
  endif()
  add_executable(test_${folder} EXCLUDE_FROM_ALL ${files})
  set_target_properties(test_${folder} PROPERTIES UNITY_BUILD ${VMSDG_UNITY} UNITY_BUILD_BATCH_SIZE 0)
  target_link_libraries(test_${folder} PRIVATE test_support)
  add_dependencies(tests test_${folder})
  add_test(NAME ${folder} COMMAND test_${folder})
  set_tests_properties(${folder} PROPERTIES ENVIRONMENT "${mpi_environment}")
  set(parallel "")
  foreach(file ${files})
    file(STRINGS ${file} tagged REGEX "\\[parallel\\]")
    string(APPEND parallel "${tagged}")
  endforeach()
  if(parallel)
    add_test(NAME ${folder}_on_3_ranks COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} 3
      $<TARGET_FILE:test_${folder}> [parallel])
    set_tests_properties(${folder}_on_3_ranks PROPERTIES ENVIRONMENT "${mpi_environment}"
      PROCESSORS 3 TIMEOUT 900)
  endif()
endforeach()

# A program that calls the library, and starts nothing, MPI, or PETSc before it does.
add_executable(test_host EXCLUDE_FROM_ALL host.cpp)
target_link_libraries(test_host PRIVATE vmsdg_library)
add_dependencies(tests test_host)
foreach(starts nothing mpi petsc)
  add_test(NAME host_starts_${starts} COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} 2
    $<TARGET_FILE:test_host> ${starts})
  set_tests_properties(host_starts_${starts} PROPERTIES ENVIRONMENT "${mpi_environment}"
    PROCESSORS 2 TIMEOUT 900)
endforeach()
add_test(NAME host_alone COMMAND test_host nothing)
add_test(NAME host_with_broken_mpi COMMAND test_host broken_mpi)
set_tests_properties(host_alone host_with_broken_mpi PROPERTIES ENVIRONMENT "${mpi_environment}")
set_tests_properties(host_with_broken_mpi PROPERTIES
  PASS_REGULAR_EXPRESSION "vmsdg: error: MPI failed")

# The tests in python/ use the built solver as a user does. Debian's modules are in Debian's Python.
find_program(VMSDG_PYTHON python3 HINTS /usr/bin DOC "A Python with h5py, matplotlib, meshio and VTK")
add_dependencies(tests vmsdg vmsdg_shared)
set(python_environment ${mpi_environment} PYTHONPATH=${PROJECT_SOURCE_DIR}/tools
  VMSDG_SOLVER=$<TARGET_FILE:vmsdg> VMSDG_BUILD=${PROJECT_BINARY_DIR} CMAKE_COMMAND=${CMAKE_COMMAND}
  CXX=${CMAKE_CXX_COMPILER})
file(GLOB scripts CONFIGURE_DEPENDS python/test_*.py)
if(NOT VMSDG_INSTALL)
  list(FILTER scripts EXCLUDE REGEX "/test_install\\.py$")
endif()
foreach(script IN LISTS scripts)
  cmake_path(GET script STEM module)
  string(REGEX REPLACE "^test_" "python_" name ${module})
  add_test(NAME ${name} COMMAND ${VMSDG_PYTHON} -B -m unittest -v ${module}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/python)
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${python_environment}" TIMEOUT 900)
endforeach()

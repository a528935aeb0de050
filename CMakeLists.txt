cmake_minimum_required(VERSION 3.22)
project(vmsdg VERSION 1.0.0 LANGUAGES C CXX
  DESCRIPTION "Discontinuous Galerkin solver for advection-diffusion, with fine-scale models")

option(VMSDG_PORTABLE "Build for any CPU of this architecture, not for this one" OFF)
option(VMSDG_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(VMSDG_WERROR "Treat warnings as errors" OFF)
option(VMSDG_TESTS "Offer the target `tests`, if Catch2 is there" ${PROJECT_IS_TOP_LEVEL})
option(VMSDG_INSTALL "Offer installation and packaging" ${PROJECT_IS_TOP_LEVEL})
# A folder as one unit makes a clean build quicker; a compiler cache does better on single files.
include(CMakeDependentOption)
cmake_dependent_option(VMSDG_UNITY "Compile each folder as one unit" ON
  "NOT CMAKE_CXX_COMPILER_LAUNCHER" OFF)

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
endif()
# The kernels are vectorised by hand, so -O3 would only lengthen the build.
string(REPLACE "-O3" "-O2" CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")

include(GNUInstallDirs)
include(cmake/Dependencies.cmake)
include(cmake/Flags.cmake)

file(STRINGS src/layers.txt vmsdg_folders REGEX "^[a-z]")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS src/layers.txt)

# Compiles a folder's sources into `target`, as one unit if VMSDG_UNITY is on.
function(vmsdg_add_folder target folder)
  file(GLOB files CONFIGURE_DEPENDS ${folder}/*.cpp)
  string(MAKE_C_IDENTIFIER ${folder} group)
  target_sources(${target} PRIVATE ${files})
  set_source_files_properties(${files} PROPERTIES UNITY_GROUP ${group})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${VMSDG_UNITY} UNITY_BUILD_MODE GROUP)
endfunction()

function(vmsdg_add_objects target)
  add_library(${target} OBJECT)
  foreach(folder IN LISTS vmsdg_folders)
    vmsdg_add_folder(${target} src/${folder})
  endforeach()
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON)
  target_link_libraries(${target} PRIVATE vmsdg_internal)
  if(VMSDG_UNITY)
    target_precompile_headers(${target} PRIVATE <Eigen/Core> <fmt/format.h> <petscts.h> <algorithm>
      <filesystem> <functional> <map> <memory> <numeric> <optional> <set> <span> <unordered_map>)
  endif()
endfunction()
vmsdg_add_objects(vmsdg_objects)

# Everything, with the inner headers: for the solver and the tests.
add_library(vmsdg_library STATIC $<TARGET_OBJECTS:vmsdg_objects>)
target_link_libraries(vmsdg_library PUBLIC vmsdg_internal)
target_link_options(vmsdg_library INTERFACE
  $<$<PLATFORM_ID:Linux>:LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/hide_eigen.map>)

if(PROJECT_IS_TOP_LEVEL)
  add_executable(kernel_benchmark EXCLUDE_FROM_ALL bench/kernels.cpp)
  target_link_libraries(kernel_benchmark PRIVATE vmsdg_library)
endif()

# What other programs link. It is shared so that they need none of our dependencies' headers.
function(vmsdg_add_shared target objects)
  add_library(${target} SHARED $<TARGET_OBJECTS:${objects}>)
  set_target_properties(${target} PROPERTIES OUTPUT_NAME vmsdg INSTALL_RPATH_USE_LINK_PATH ON
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
  target_link_libraries(${target} PRIVATE $<BUILD_INTERFACE:vmsdg_internal>)
  target_link_options(${target} INTERFACE ${vmsdg_sanitizers} PRIVATE
    $<$<PLATFORM_ID:Linux>:LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map>)
endfunction()
vmsdg_add_shared(vmsdg_shared vmsdg_objects)
add_library(vmsdg::vmsdg ALIAS vmsdg_shared)
set_target_properties(vmsdg_shared PROPERTIES EXPORT_NAME vmsdg)
target_compile_features(vmsdg_shared PUBLIC cxx_std_20)
target_include_directories(vmsdg_shared INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)

add_executable(vmsdg src/main.cpp)
include(cmake/CpuLevels.cmake)
if(NOT vmsdg_cpu_levels)
  target_link_libraries(vmsdg PRIVATE vmsdg_library)
endif()

if(VMSDG_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(VMSDG_INSTALL)
  include(cmake/Install.cmake)
endif()

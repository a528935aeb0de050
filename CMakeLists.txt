cmake_minimum_required(VERSION 3.22)
project(vmsdg VERSION 1.0.0 LANGUAGES C CXX)

option(VMSDG_PORTABLE "Build for any CPU of this architecture, not for this one" OFF)
option(VMSDG_WERROR "Treat warnings as errors" OFF)
option(VMSDG_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})

if(NOT CMAKE_BUILD_TYPE AND PROJECT_IS_TOP_LEVEL)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS CXX)
find_package(PkgConfig REQUIRED)
pkg_check_modules(PETSC REQUIRED IMPORTED_TARGET PETSc>=3.18)
pkg_check_modules(HDF5 REQUIRED IMPORTED_TARGET hdf5-openmpi)
pkg_check_modules(YAML REQUIRED IMPORTED_TARGET yaml-0.1)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
find_library(GMSH_LIBRARY gmsh REQUIRED)

add_library(vmsdg_internal INTERFACE)
target_include_directories(vmsdg_internal INTERFACE src include)
target_compile_features(vmsdg_internal INTERFACE cxx_std_20)
target_compile_definitions(vmsdg_internal INTERFACE VMSDG_VERSION="${PROJECT_VERSION}")
target_compile_options(vmsdg_internal INTERFACE -Wall -Wextra -fno-math-errno -fopenmp-simd
  -ffp-contract=fast $<$<BOOL:${VMSDG_WERROR}>:-Werror>
  $<$<NOT:$<BOOL:${VMSDG_PORTABLE}>>:-march=native>)
target_link_libraries(vmsdg_internal INTERFACE PkgConfig::PETSC PkgConfig::HDF5 PkgConfig::YAML
  MPI::MPI_CXX Eigen3::Eigen fmt::fmt nlohmann_json::nlohmann_json ${GMSH_LIBRARY})

file(GLOB sources CONFIGURE_DEPENDS src/*/*.cpp)
add_library(vmsdg_library STATIC ${sources})
set_target_properties(vmsdg_library PROPERTIES OUTPUT_NAME vmsdg)
target_link_libraries(vmsdg_library PUBLIC vmsdg_internal)

add_executable(vmsdg src/main.cpp)
target_link_libraries(vmsdg PRIVATE vmsdg_library)

if(VMSDG_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()

# Finds the libraries and gathers them in the target vmsdg_dependencies.

set(PETSC_DIR "$ENV{PETSC_DIR}" CACHE PATH "PETSc's folder; empty for the system's PETSc")
set(PETSC_ARCH "$ENV{PETSC_ARCH}" CACHE STRING "PETSc's build within PETSC_DIR, if not installed")

find_package(PkgConfig REQUIRED)
if(PETSC_DIR)
  find_file(petsc_module NAMES PETSc.pc petsc.pc PETSc64.pc petsc64.pc NO_CACHE NO_DEFAULT_PATH
    PATHS ${PETSC_DIR}/${PETSC_ARCH}/lib/pkgconfig ${PETSC_DIR}/lib/pkgconfig)
  if(NOT petsc_module)
    message(FATAL_ERROR "There is no built PETSc in ${PETSC_DIR}/${PETSC_ARCH}: lib/pkgconfig/"
      "PETSc.pc is missing. Correct -DPETSC_DIR and -DPETSC_ARCH, or set them empty.")
  endif()
else()
  set(petsc_module PETSc)
endif()
pkg_check_modules(PETSC REQUIRED IMPORTED_TARGET ${petsc_module})
if(PETSC_VERSION VERSION_LESS 3.18)
  message(FATAL_ERROR "vmsdg needs PETSc 3.18 or newer, and found ${PETSC_VERSION}.")
endif()
# Asked anew each time, since PETSC_DIR may have changed.
find_file(petsc_configuration petscconf.h PATHS ${PETSC_INCLUDE_DIRS} NO_CACHE NO_DEFAULT_PATH)
find_file(petsc_configuration petscconf.h NO_CACHE REQUIRED)
file(STRINGS ${petsc_configuration} petsc_scalars REGEX "^#define PETSC_USE_(COMPLEX|REAL_)")
if(petsc_scalars MATCHES COMPLEX OR NOT petsc_scalars MATCHES REAL_DOUBLE)
  message(FATAL_ERROR "vmsdg needs a PETSc with real scalars in double precision, and "
    "${petsc_configuration} has others. Name such a build with -DPETSC_DIR and -DPETSC_ARCH.")
endif()
pkg_get_variable(petsc_prefix ${petsc_module} prefix)
pkg_get_variable(petsc_compiler ${petsc_module} cxxcompiler)

# MPI and HDF5 must be the ones that PETSc uses, which it may have downloaded itself.
list(PREPEND CMAKE_PREFIX_PATH ${petsc_prefix})
if(NOT MPI_CXX_COMPILER AND IS_ABSOLUTE "${petsc_compiler}" AND petsc_compiler MATCHES "/mpi[^/]*$")
  set(MPI_CXX_COMPILER ${petsc_compiler} CACHE FILEPATH "MPI's C++ compiler")
endif()
set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS CXX)

if(NOT HDF5_ROOT AND EXISTS ${petsc_prefix}/include/hdf5.h)
  set(HDF5_ROOT ${petsc_prefix})
endif()
set(HDF5_PREFER_PARALLEL ON)
find_package(HDF5 1.10 REQUIRED COMPONENTS C)
# HDF5_IS_PARALLEL can be false for a parallel HDF5 2, so ask its header.
include(CheckCXXSymbolExists)
set(CMAKE_REQUIRED_INCLUDES ${HDF5_INCLUDE_DIRS})
check_cxx_symbol_exists(H5_HAVE_PARALLEL H5pubconf.h VMSDG_HDF5_HAS_MPI)
unset(CMAKE_REQUIRED_INCLUDES)
if(NOT VMSDG_HDF5_HAS_MPI)
  message(FATAL_ERROR "The HDF5 in ${HDF5_INCLUDE_DIRS} was built without MPI. Install a parallel "
    "one (Debian: libhdf5-openmpi-dev), or name its folder with -DHDF5_ROOT in a new build folder.")
endif()

pkg_check_modules(YAML REQUIRED IMPORTED_TARGET yaml-0.1)
pkg_check_modules(EXPAT REQUIRED IMPORTED_TARGET expat)
find_package(Eigen3 REQUIRED NO_MODULE)
if(Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "vmsdg needs Eigen 3.4 or newer, and found ${Eigen3_VERSION}.")
endif()
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
find_library(GMSH_LIBRARY gmsh HINTS ${GMSH_DIR} ENV GMSH_DIR PATH_SUFFIXES lib lib64 REQUIRED)
find_path(GMSH_INCLUDE_DIR gmsh.h HINTS ${GMSH_DIR} ENV GMSH_DIR PATH_SUFFIXES include REQUIRED)

add_library(vmsdg_dependencies INTERFACE)
target_include_directories(vmsdg_dependencies SYSTEM INTERFACE ${HDF5_INCLUDE_DIRS}
  ${GMSH_INCLUDE_DIR})
target_link_libraries(vmsdg_dependencies INTERFACE PkgConfig::PETSC ${HDF5_C_LIBRARIES}
  PkgConfig::YAML PkgConfig::EXPAT MPI::MPI_CXX Eigen3::Eigen fmt::fmt
  nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})

# Gmsh is not linked: it is loaded, from where it was found, when a geometry needs meshing.
file(REAL_PATH ${GMSH_LIBRARY} gmsh_library_file)
set_source_files_properties(src/mesh/gmsh/gmsh_sdk.cpp PROPERTIES
  COMPILE_DEFINITIONS VMSDG_GMSH_LIBRARY="${gmsh_library_file}")

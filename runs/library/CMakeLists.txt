# A program of your own on top of the solver. Copy this folder, then build it against an
# installation, or against a git repository that CMake fetches and compiles:
#
#   cmake -S . -B build -DCMAKE_PREFIX_PATH=PREFIX && cmake --build build
#   cmake -S . -B build -DVMSDG_REPOSITORY=URL && cmake --build build
cmake_minimum_required(VERSION 3.22)
project(own_model LANGUAGES CXX)

if(VMSDG_REPOSITORY)
  include(FetchContent)
  FetchContent_Declare(vmsdg GIT_REPOSITORY ${VMSDG_REPOSITORY} GIT_TAG main)
  FetchContent_MakeAvailable(vmsdg)
else()
  find_package(vmsdg 1.0 REQUIRED)
endif()

add_executable(own_model own_model.cpp)
target_link_libraries(own_model PRIVATE vmsdg::vmsdg)

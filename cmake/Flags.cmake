# How our own sources are compiled: the target vmsdg_internal. None of it reaches vmsdg::vmsdg's
# users. Makefile.petsc has the same flags.

add_library(vmsdg_internal INTERFACE)
target_link_libraries(vmsdg_internal INTERFACE vmsdg_dependencies)
target_include_directories(vmsdg_internal INTERFACE src include)
target_compile_features(vmsdg_internal INTERFACE cxx_std_20)
target_compile_definitions(vmsdg_internal INTERFACE VMSDG_VERSION="${PROJECT_VERSION}")
target_compile_options(vmsdg_internal INTERFACE -Wall -Wextra -Wno-psabi -fno-math-errno
  -fopenmp-simd -ffp-contract=fast $<$<PLATFORM_ID:Linux>:-fno-semantic-interposition>
  $<$<BOOL:${VMSDG_WERROR}>:-Werror>)

# A parent project that names no build type would get a solver that is fifty times too slow.
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  target_compile_options(vmsdg_internal INTERFACE -O2 -DNDEBUG)
endif()

if(NOT VMSDG_PORTABLE)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    target_compile_options(vmsdg_internal INTERFACE -march=native)
  else()
    target_compile_options(vmsdg_internal INTERFACE -mcpu=native)
  endif()
endif()

# GCC 12 before 12.3 warns about its own AVX-512 headers.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION MATCHES "^12\\.[0-2]\\.")
  target_compile_options(vmsdg_internal INTERFACE -Wno-maybe-uninitialized -Wno-uninitialized)
endif()

# When it inlines across a whole folder, GCC sees a use after free in Eigen's resizing.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND VMSDG_UNITY)
  target_compile_options(vmsdg_internal INTERFACE -Wno-use-after-free)
endif()

if(VMSDG_SANITIZE)
  set(vmsdg_sanitizers -fsanitize=address,undefined)
  target_compile_options(vmsdg_internal INTERFACE ${vmsdg_sanitizers} -fno-sanitize-recover=all
    -fno-omit-frame-pointer -g1 -UNDEBUG -D_GLIBCXX_ASSERTIONS)
  target_link_options(vmsdg_internal INTERFACE ${vmsdg_sanitizers})
endif()

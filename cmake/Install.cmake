# `cmake --install` and the Debian package.

include(CMakePackageConfigHelpers)

# PETSc, MPI and Gmsh often lie outside the loader's folders.
set_target_properties(vmsdg PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS vmsdg)
install(TARGETS vmsdg_shared EXPORT vmsdg)
foreach(level IN LISTS vmsdg_cpu_levels)
  install(TARGETS vmsdg_shared_${level}
    LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/glibc-hwcaps/${level} NAMELINK_SKIP)
endforeach()
install(DIRECTORY include/vmsdg TYPE INCLUDE)

# The library's own dependencies are private, so the exported target is the whole configuration.
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/vmsdg)
install(EXPORT vmsdg NAMESPACE vmsdg:: FILE vmsdgConfig.cmake DESTINATION ${package_folder})
write_basic_package_version_file(vmsdgConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/vmsdgConfigVersion.cmake DESTINATION ${package_folder})

# share/vmsdg mirrors the checkout, so that scripts and examples find each other in both.
set(shared_folder ${CMAKE_INSTALL_DATADIR}/vmsdg)
install(DIRECTORY runs meshes DESTINATION ${shared_folder} PATTERN build EXCLUDE)
install(DIRECTORY tools/vmsdg DESTINATION ${shared_folder}/tools PATTERN __pycache__ EXCLUDE)
install(DIRECTORY docs TYPE DOC)
install(FILES README.md LICENSE CITATION.cff TYPE DOC)

file(RELATIVE_PATH tools_from_bin ${CMAKE_INSTALL_FULL_BINDIR}
  ${CMAKE_INSTALL_FULL_DATADIR}/vmsdg/tools)
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/links)
foreach(script convergence convert plot reproduce)
  set(link ${PROJECT_BINARY_DIR}/links/vmsdg-${script})
  file(CREATE_LINK ${tools_from_bin}/${script} ${link} SYMBOLIC)
  install(PROGRAMS tools/${script} DESTINATION ${shared_folder}/tools)
  install(FILES ${link} TYPE BIN)
endforeach()

# `import vmsdg` finds a link in the prefix's folder for Python. The prefix is known only when
# installing. One that Python does not search, such as CPack's, gets the folder that Debian has.
install(CODE "set(shared_folder [[${shared_folder}]])")
install(CODE [[
  set(prefix "${CMAKE_INSTALL_PREFIX}/")
  cmake_path(ABSOLUTE_PATH prefix NORMALIZE)
  find_program(python python3 HINTS "${prefix}/bin" /usr/bin NO_CACHE)
  execute_process(COMMAND "${python}" -c "if True:
    import os, site, sys
    start = os.path.join(sys.argv[1], 'lib')
    folders = [*site.getsitepackages(), site.getusersitepackages()]
    print(next((folder for folder in folders if folder.startswith(start)), ''))" "${prefix}"
    OUTPUT_VARIABLE site OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  if(NOT site)
    cmake_path(APPEND prefix lib/python3/dist-packages OUTPUT_VARIABLE site)
    message(STATUS "For `import vmsdg`, add ${site} to PYTHONPATH")
  endif()
  cmake_path(APPEND prefix "${shared_folder}" tools/vmsdg OUTPUT_VARIABLE package)
  file(RELATIVE_PATH package "${site}" "${package}")
  set(link "$ENV{DESTDIR}${site}/vmsdg")
  if(IS_DIRECTORY "${link}" AND NOT IS_SYMLINK "${link}")
    message(WARNING "${link} stays as it is. If pip put it there, update or remove it with pip.")
  else()
    message(STATUS "Installing: ${link}")
    file(INSTALL DESTINATION "${site}" TYPE DIRECTORY FILES "" MESSAGE_NEVER)
    file(CREATE_LINK "${package}" "${link}" SYMBOLIC)
    list(APPEND CMAKE_INSTALL_MANIFEST_FILES "${site}/vmsdg")
  endif()
]])

if(NOT PROJECT_IS_TOP_LEVEL)
  return()
endif()
set(CPACK_GENERATOR DEB)
set(CPACK_SOURCE_GENERATOR "")
set(CPACK_STRIP_FILES ON)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_PACKAGE_CONTACT "The vmsdg project" CACHE STRING "The package's maintainer")
set(CPACK_PACKAGE_DESCRIPTION "Solves advection-diffusion-reaction problems on Gmsh meshes,
in parallel through PETSc. With a Python package, scripts for convergence studies,
pictures and other mesh formats, examples, and a C++ library.")
set(CPACK_RESOURCE_FILE_LICENSE ${PROJECT_SOURCE_DIR}/LICENSE)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ
  GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS
  "openmpi-bin, python3 (>= 3.9), python3-h5py, python3-matplotlib, python3-numpy")
if(gmsh_library_file MATCHES "libgmsh\\.so\\.([0-9]+\\.[0-9]+)")
  string(APPEND CPACK_DEBIAN_PACKAGE_DEPENDS ", libgmsh${CMAKE_MATCH_1}")
endif()
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS
  "libopenblas0-serial, python3-meshio, python3-netcdf4, python3-vtk9 | python3-paraview")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "gmsh, paraview")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${PROJECT_SOURCE_DIR}/cmake/prerm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
if(NOT VMSDG_PORTABLE)
  set(CPACK_PRE_BUILD_SCRIPTS ${PROJECT_SOURCE_DIR}/cmake/WarnNotPortable.cmake)
endif()
include(CPack)

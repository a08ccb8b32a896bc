# The one build definition: `make build` and `pip install .` both run it.
cmake_minimum_required(VERSION 3.24)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(dpmf VERSION ${version} LANGUAGES CXX)

set(DPMF_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")
option(DPMF_STOCK "Build stock LibMF for comparison" OFF)
option(DPMF_FUZZ "Build the fuzzers, which needs Clang" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
find_package(Threads REQUIRED)
find_package(Python REQUIRED COMPONENTS Interpreter)

# Upstream: download, check the hash, apply the patches.
set(upstream ${CMAKE_BINARY_DIR}/upstream)
execute_process(COMMAND ${Python_EXECUTABLE} ${CMAKE_SOURCE_DIR}/scripts/upstream.py ${upstream}
                COMMAND_ERROR_IS_FATAL ANY)
file(GLOB_RECURSE patches CONFIGURE_DEPENDS patches/*)
set_property(DIRECTORY PROPERTY CMAKE_CONFIGURE_DEPENDS ${patches} libmf/upstream.txt pyproject.toml)
set_source_files_properties(${upstream}/patched/mf.cpp ${upstream}/stock/mf.cpp PROPERTIES COMPILE_OPTIONS -w
                            COMPILE_DEFINITIONS _LIBCPP_ENABLE_CXX17_REMOVED_RANDOM_SHUFFLE)

execute_process(
  COMMAND ${Python_EXECUTABLE} -c
          "import importlib.metadata as m; print(m.distribution('cmeel-eigen').locate_file('cmeel.prefix'))"
  OUTPUT_VARIABLE eigen_prefix OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)

add_compile_definitions(DPMF_VERSION="${PROJECT_VERSION}" DPMF_INSIDE_LIBRARY)
add_compile_options(-Wall -Wextra -Wno-psabi -fno-math-errno)
if(NOT APPLE)
  add_compile_options(-fno-semantic-interposition)
endif()
include_directories(libmf)
link_libraries(Threads::Threads)
if(DPMF_SANITIZE)
  add_compile_options(-fsanitize=${DPMF_SANITIZE} -fno-sanitize-recover=all -O1 -g1 -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${DPMF_SANITIZE})
endif()
if(DPMF_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()

# Only its own file gets an instruction set's flags, so the rest runs on any CPU.
set(kernels libmf/kernels/baseline.cpp libmf/kernels/scalar.cpp)
set(scans libmf/serving/baseline.cpp)
set_property(SOURCE libmf/kernels/scalar.cpp PROPERTY COMPILE_OPTIONS -fno-tree-vectorize)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(PREPEND kernels libmf/kernels/avx512.cpp libmf/kernels/avx2.cpp)
  list(PREPEND scans libmf/serving/avx512.cpp libmf/serving/avx2.cpp)
  foreach(folder libmf/kernels libmf/serving)
    set_property(SOURCE ${folder}/avx2.cpp ${folder}/avx512.cpp PROPERTY COMPILE_OPTIONS -mavx2 -mfma)
    set_property(SOURCE ${folder}/avx512.cpp APPEND
                 PROPERTY COMPILE_OPTIONS -mavx512f -mavx512vl -mavx512dq -mavx512bw)
  endforeach()
endif()
# Left to itself, the compiler packs pairs of pointers into vectors, which only costs time.
set_property(SOURCE ${kernels} ${scans} APPEND
             PROPERTY COMPILE_OPTIONS -fopenmp-simd -ffp-contract=fast -fno-tree-slp-vectorize)

file(GLOB basics CONFIGURE_DEPENDS libmf/options/option*.cpp libmf/support/*.cpp)
add_library(basics OBJECT ${basics})
add_library(command_line OBJECT libmf/programs/command_line.cpp)

file(GLOB_RECURSE core CONFIGURE_DEPENDS libmf/api/*.cpp libmf/data/*.cpp libmf/fork/*.cpp libmf/io/*.cpp
     libmf/pruning/*.cpp libmf/solvers/*.cpp libmf/training/*.cpp)
list(FILTER core EXCLUDE REGEX "/api/(cluster|cluster_als|lists|neighbours)[.]cpp$|/solvers/gibbs/")
add_library(core OBJECT ${kernels} ${core} libmf/kernels/dispatch.cpp libmf/options/combinations.cpp
            ${upstream}/patched/mf.cpp)
target_include_directories(core SYSTEM PUBLIC ${upstream}/patched PRIVATE ${eigen_prefix}/include/eigen3)
# GCC 12 can rewrite a loop's address as an offset from null, take the store for unreachable, and drop the
# call to its function.
target_compile_options(core PRIVATE -fno-delete-null-pointer-checks)

# Apart from the rest, so that its files compile Eigen once between them.
file(GLOB gibbs CONFIGURE_DEPENDS libmf/solvers/gibbs/*.cpp)
add_library(gibbs OBJECT ${gibbs})
target_include_directories(gibbs SYSTEM PRIVATE ${eigen_prefix}/include/eigen3)
target_compile_options(gibbs PRIVATE -fno-delete-null-pointer-checks)

# The programs make no lists and use no cluster, so only the shared library has these.
file(GLOB serving CONFIGURE_DEPENDS libmf/serving/*.cpp)
list(FILTER serving EXCLUDE REGEX "/(avx512|avx2|baseline)[.]cpp$")
add_library(serving OBJECT ${scans} ${serving} libmf/api/cluster.cpp libmf/api/cluster_als.cpp
                           libmf/api/lists.cpp libmf/api/neighbours.cpp)
target_compile_options(serving PRIVATE -fno-delete-null-pointer-checks)

# Most of a small file's time, in the compiler and in clang-tidy, goes on the standard headers.
set_target_properties(core basics gibbs serving PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 16)
set_source_files_properties(${kernels} ${scans} libmf/pruning/rotation.cpp libmf/solvers/als/eigenbasis.cpp
                            ${upstream}/patched/mf.cpp
                            PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

add_library(dpmf SHARED)
target_link_libraries(dpmf PRIVATE core basics gibbs serving)
if(APPLE)
  target_link_options(dpmf PRIVATE -Wl,-exported_symbols_list,${CMAKE_SOURCE_DIR}/libmf/api/exports.txt)
else()
  target_link_options(dpmf PRIVATE -Wl,--version-script=${CMAKE_SOURCE_DIR}/libmf/api/exports.map)
endif()

# The programs hold their own copy of the library, so they work wherever they are moved.
# With the C++ library linked in, they start sooner and take a megabyte less.
include(CheckLinkerFlag)
if(APPLE)
  set(lean_link -Wl,-dead_strip)
else()
  set(lean_link -static-libstdc++ -static-libgcc -Wl,--gc-sections)
endif()
check_linker_flag(CXX "${lean_link}" links_lean)
foreach(job train predict)
  add_executable(mf-${job} libmf/programs/mf_${job}.cpp)
  if(links_lean AND NOT DPMF_SANITIZE)
    target_link_options(mf-${job} PRIVATE ${lean_link})
  endif()
  target_link_libraries(mf-${job} PRIVATE core basics gibbs command_line)
endforeach()

if(DPMF_STOCK)
  include(libmf/stock/stock.cmake)
endif()
if(DPMF_FUZZ)
  include(tests/libmf/io/fuzz/fuzz.cmake)
endif()

if(SKBUILD)
  set(program_folder ${SKBUILD_SCRIPTS_DIR})
else()
  set(program_folder libmf)
  # A wheel has these in its metadata.
  install(FILES LICENSE LICENSE.libmf LICENSE.eigen DESTINATION dpmf/lib)
endif()
install(TARGETS dpmf DESTINATION dpmf/lib)
install(FILES libmf/api/dpmf.h libmf/api/dpmf_cluster.h libmf/api/dpmf_signals.h ${upstream}/patched/mf.h
        DESTINATION dpmf/include)
install(TARGETS mf-train mf-predict DESTINATION ${program_folder})

# The libFuzzer targets of `make fuzz`. They need the file code alone, without LibMF or the kernels.
file(GLOB file_code CONFIGURE_DEPENDS libmf/io/*.cpp)
add_library(file_code OBJECT ${file_code})
target_compile_definitions(file_code PUBLIC FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION)

add_custom_target(fuzzers)
foreach(parser ratings model)
  add_executable(fuzz-${parser} tests/libmf/io/fuzz/fuzz_${parser}.cpp)
  target_link_libraries(fuzz-${parser} PRIVATE file_code basics)
  target_link_options(fuzz-${parser} PRIVATE -fsanitize=fuzzer)
  add_dependencies(fuzzers fuzz-${parser})
endforeach()

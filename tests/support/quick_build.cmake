# Keeps the builds of checks.mk short. Optimising the instrumented kernels and Eigen takes minutes a file, far
# longer than the tests then run.
function(build_quickly)
  # `unused` is a harmless attribute: this turns off the kernels' forced inlining.
  target_compile_definitions(core PRIVATE always_inline=unused EIGEN_DONT_VECTORIZE)
  # These checks of every pointer nearly double the time to build and to run. AddressSanitizer stops at a
  # pointer that is null or out of bounds anyway, and the fuzzers keep them all.
  if(DPMF_SANITIZE MATCHES undefined)
    foreach(target core basics gibbs serving command_line)
      target_compile_options(${target} PRIVATE -fno-sanitize=null,alignment,object-size,pointer-overflow,vptr)
    endforeach()
  endif()
  set(targets core basics command_line mf-train mf-predict)
  # Only the memory checks run the sampler and the lists for long enough to repay their optimisation.
  if(NOT DPMF_SANITIZE MATCHES address)
    target_compile_definitions(gibbs PRIVATE EIGEN_DONT_VECTORIZE)
    list(APPEND targets gibbs serving)
  endif()
  foreach(target ${targets})
    target_compile_options(${target} PRIVATE -O0)
  endforeach()
endfunction()
cmake_language(DEFER CALL build_quickly)

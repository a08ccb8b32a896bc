# Keeps the builds of checks.mk short. Optimising the instrumented kernels and Eigen takes minutes a file, far
# longer than the tests then run.
function(build_quickly)
  # `unused` is a harmless attribute: this turns off the kernels' forced inlining.
  target_compile_definitions(core PRIVATE always_inline=unused EIGEN_DONT_VECTORIZE)
  foreach(target core basics command_line mf-train mf-predict)
    target_compile_options(${target} PRIVATE -O0)
  endforeach()
endfunction()
cmake_language(DEFER CALL build_quickly)

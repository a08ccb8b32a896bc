# The checks that need builds or environments of their own.
.PHONY: check-release check-install test-oldest fuzz fuzz-native fuzz-python
.PHONY: sanitize sanitize-memory sanitize-threads build-asan build-tsan

FUZZ_SECONDS ?= 60
FUZZ_CXX ?= clang++

quickly := -DCMAKE_PROJECT_INCLUDE=tests/support/quick_build.cmake
memory_checks := address,undefined
# GCC's sanitizers before version 14 crash at random under the wider address randomisation of new kernels.
fixed_addresses = $(shell setarch -R true 2> /dev/null && echo setarch -R)

tests_in_parallel = -m pytest -q -n $(JOBS) --dist worksteal
# $(call sanitized_pytest,folder under build/,sanitizers)
sanitized_pytest = DPMF_PROGRAMS=build/$(1) DPMF_SANITIZE=$(2) $(fixed_addresses) $(python) $(tests_in_parallel)

# What a release has to pass besides .ci/run. Packaging does not depend on optimisation, so that build has none.
check-release:
	CMAKE_ARGS="-DCMAKE_PROJECT_INCLUDE=$(CURDIR)/tests/support/quick_build.cmake" $(MAKE) check-install
	$(MAKE) test-oldest ARGS="-m 'not lengthy'"
	$(MAKE) sanitize-threads

check-install: extra-package
	$(python) -m scripts.check_install $(ARGS)

# tests/libmf and tests/scripts are left out: no user's version of a dependency bears on them.
test-oldest: build extra-package
	$(python) -m scripts.oldest build/oldest
	PATH="$(CURDIR)/build/oldest/bin:$$PATH" build/oldest/bin/python $(tests_in_parallel) \
	    tests/compatibility tests/contract tests/dpmf tests/harness $(ARGS)

build-asan: extra-build
	$(call compile,asan,-DDPMF_SANITIZE=$(memory_checks) $(quickly))

build-tsan: extra-build
	$(call compile,tsan,-DDPMF_SANITIZE=thread $(quickly),mf-train mf-predict)

sanitize: sanitize-memory sanitize-threads

# Python is not instrumented, so it loads the runtime first, and the C++ library whose `throw` that wraps.
# It leaks by design; the programs that the tests start are still checked for leaks.
sanitize-memory: build build-asan extra-test
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 DPMF_LIBRARY="$(CURDIR)/build/asan/libdpmf.so" \
	$(call sanitized_pytest,asan,$(memory_checks)) --capture=sys tests/libmf tests/dpmf/native tests/contract/test_solvers.py

sanitize-threads: build build-tsan extra-test
	$(call sanitized_pytest,tsan,thread) tests/libmf/programs/test_threads.py

fuzz: fuzz-python fuzz-native

# A failure names the FUZZ_SEED that brings it back.
fuzz-python: build extra-test
	FUZZ_SECONDS=$(FUZZ_SECONDS) $(python) -m pytest -n $(JOBS) -k test_fuzz tests/dpmf

# What a run learns stays in build/fuzz for the next. An input that fails is saved there as PARSER-crash-*.
fuzz-native: extra-build
	$(call compile,fuzz,-DCMAKE_CXX_COMPILER=$(FUZZ_CXX) -DDPMF_FUZZ=ON -DDPMF_SANITIZE=$(memory_checks),fuzzers)
	for parser in ratings model; do \
	    mkdir -p build/fuzz/$$parser && \
	    $(fixed_addresses) build/fuzz/fuzz-$$parser -max_total_time=$(FUZZ_SECONDS) -max_len=1024 -len_control=10 \
	        -timeout=10 -verbosity=0 -print_final_stats=1 -dict=tests/libmf/io/fuzz/words.dict \
	        -artifact_prefix=build/fuzz/$$parser- build/fuzz/$$parser tests/libmf/io/fuzz/seeds/$$parser || exit 1; \
	done

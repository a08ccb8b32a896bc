# Everything is installed into the active virtual environment, or else into .venv.
VENV := $(or $(VIRTUAL_ENV),$(CURDIR)/.venv)
PYTHON ?= python3
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
INSTALLER ?= $(python) -m pip install --quiet --disable-pip-version-check
export PATH := $(VENV)/bin:$(PATH)
python := "$(VENV)/bin/python"

CXX_FILES = $(shell find libmf tests scripts -name '*.cpp' -o -name '*.hpp' -o -name '*.h')

# $(call compile,folder under build/,CMake options,targets)
define compile
	@$(python) -m cmake -S . -B build/$(1) -G Ninja -DPython_EXECUTABLE=$(python) $(2) > /dev/null
	@$(python) -m cmake --build build/$(1) --parallel $(JOBS) $(if $(3),--target $(3))
endef

.PHONY: build figures test lint format bench tables clean

build: extra-harness
	$(call compile,release,-DDPMF_STOCK=ON)
	@$(python) -m cmake --install build/release --prefix . > /dev/null

figures: build
	$(python) harness/run_all.py $(ARGS)

bench: build extra-bench
	$(python) -m scripts.bench $(ARGS)

# Writes the manual's tables of flags, and those of the results in figures/.
tables: build
	$(python) -m scripts.manual $(ARGS)

test: build extra-test
	$(python) -m pytest -n $(JOBS) --dist worksteal $(ARGS)

lint: build extra-lint
	$(python) -m ruff check .
	$(python) -m ruff format --check .
	$(python) -m mypy
	"$(VENV)/bin/lint-imports" --no-cache --no-logo
	$(python) -m scripts.check_includes
	@"$(VENV)/bin/clang-format" --dry-run --Werror $(CXX_FILES)
	$(python) -m scripts.tidy build/release

format: extra-lint
	$(python) -m ruff format .
	@"$(VENV)/bin/clang-format" -i $(CXX_FILES)

clean:
	rm -rf build dpmf/lib dpmf/include libmf/*mf-train libmf/*mf-predict

# Installs an extra of pyproject.toml, unless it is up to date. `build` runs CMake, so this step skips it.
extra-%:
	@test -x $(python) || $(PYTHON) -m venv "$(VENV)"
	@stamp="$(VENV)/.dpmf-$*"; wanted="$(CURDIR) $$(cksum < pyproject.toml)"; \
	if [ "$$(cat "$$stamp" 2> /dev/null)" != "$$wanted" ]; then \
	    echo "Installing dpmf[$*] into $(VENV)"; \
	    { $(python) -m pip --version > /dev/null 2>&1 || $(python) -m ensurepip; } && \
	    $(INSTALLER) -Cwheel.cmake=false -e '.[build,$*]' && \
	    echo "$$wanted" > "$$stamp"; \
	fi

include checks.mk
include docs.mk
include wheels.mk

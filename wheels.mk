# Wheels for other machines. docs/install.md describes these targets.
.PHONY: wheel check-wheels compare-wheel

wheel: extra-wheel
	$(python) -m scripts.wheels.build $(ARGS)

check-wheels: build extra-test
	$(python) -m scripts.wheels.check $(ARGS)

WHEEL ?= $(wildcard dist/dpmf-*manylinux*_$(shell uname -m).whl)

compare-wheel: build
	$(python) -m scripts.wheels.compare $(WHEEL) $(ARGS)

# The manual as a site, in build/site. Any warning fails the build, and a broken link is a warning.
.PHONY: docs

# The API reference imports dpmf, which loads the native library. Every page is read afresh, since a link
# can break through a change to another file.
docs: build extra-docs
	rm -rf build/site build/doctrees
	$(python) -m sphinx --quiet --fail-on-warning --conf-dir docs/site --doctree-dir build/doctrees . build/site
	@echo "The manual is in build/site/index.html"

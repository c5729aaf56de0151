# make demo          the main job, on bundled pictures and a virtual printer
# make demo-follow   printing on a moving target, simulated
# make test          the tests
# make bench         the speed table; JOB=file.gcode times your own job
# make install       into PREFIX, under DESTDIR
# make deb           a Debian package in target/
# make man           write man/ again from the flag definitions and docs/
#
# FEATURES=--no-default-features leaves out `vision`, and with it every system package.

PREFIX ?= /usr/local
CARGO ?= cargo
FEATURES ?=
TARGET := $(abspath $(or $(CARGO_TARGET_DIR),target))
BIN := $(TARGET)/release
DEMO := target/demo
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
SHARE = $(DESTDIR)$(PREFIX)/share

WITH_VISION := $(if $(findstring --no-default-features,$(FEATURES)),,yes)
COMMANDS := gplumb latency-comp send smooth vision-xform $(if $(WITH_VISION),vision)
BUILD_PACKAGES := $(if $(WITH_VISION),g++ pkg-config clang libclang-dev libopencv-dev libopencv-contrib-dev)
DEMO_PACKAGES := fonts-dejavu-core
TEST_PACKAGES := $(DEMO_PACKAGES) mandoc python3 tesseract-ocr tesseract-ocr-eng

SHELL := bash
.SHELLFLAGS := -eu -o pipefail -c
.PHONY: build demo demo-follow test test-packages bench man install uninstall deb clean

build:
	@scripts/install-packages $(BUILD_PACKAGES)
	$(CARGO) build --release --locked $(FEATURES)

demo demo-follow: export PATH := $(BIN):$(PATH)
demo: export GPLUMB_PROFILE := $(CURDIR)/calibration/demo.ron

demo: build
	@scripts/install-packages $(DEMO_PACKAGES)
	@mkdir -p $(DEMO) && cp fixtures/part.gcode $(DEMO)/
	cd $(DEMO) && cat part.gcode | vision-xform | smooth | send
	cd $(DEMO) && vision-xform -q part.gcode | smooth -q | gplumb preview --title 'A heart on a domed cookie' -o preview.png
	@echo "The picture is $(DEMO)/preview.png. The camera views were rendered, and the printer was virtual."

demo-follow: build
	@scripts/install-packages $(DEMO_PACKAGES)
	@mkdir -p $(DEMO)
	vision track --rehearse fixtures/follow/m.gcode --picture $(DEMO)/follow.png
	@echo "The picture is $(DEMO)/follow.png. The camera was rendered, and the printer was virtual."

test-packages:
	@scripts/install-packages $(BUILD_PACKAGES) $(TEST_PACKAGES)

test: test-packages
	$(CARGO) test --locked $(FEATURES)

bench: build
	$(CARGO) bench --locked $(FEATURES) --bench filters -- $(if $(JOB),"$(abspath $(JOB))")

man:
	$(CARGO) build --locked
	rm -f man/*.1
	for command in $(COMMANDS); do "$(TARGET)/debug/$$command" --write-man man; done
	scripts/profile-page > man/gplumb.ron.5

# Root often has no cargo on its PATH, so `make && sudo make install` uses what is built.
install: $(if $(shell command -v $(CARGO)),build)
	install -d "$(DESTDIR)$(PREFIX)/bin" "$(SHARE)"/{man/man{1,5,7},doc/gplumb,gplumb} \
		"$(SHARE)"/{bash-completion/completions,zsh/site-functions,fish/vendor_completions.d}
	for command in $(COMMANDS); do \
		install -m 755 "$(BIN)/$$command" "$(DESTDIR)$(PREFIX)/bin/"; \
		"$(BIN)/$$command" --completions bash > "$(SHARE)/bash-completion/completions/$$command"; \
		"$(BIN)/$$command" --completions zsh > "$(SHARE)/zsh/site-functions/_$$command"; \
		"$(BIN)/$$command" --completions fish > "$(SHARE)/fish/vendor_completions.d/$$command.fish"; \
	done
	for section in 1 5 7; do install -m 644 man/*.$$section "$(SHARE)/man/man$$section/"; done
	cp -R README.md LICENSE-* docs examples "$(SHARE)/doc/gplumb/"
	cp -R calibration fixtures "$(SHARE)/gplumb/"

uninstall:
	for command in $(COMMANDS); do \
		rm -f "$(DESTDIR)$(PREFIX)/bin/$$command" "$(SHARE)/bash-completion/completions/$$command" \
			"$(SHARE)/zsh/site-functions/_$$command" "$(SHARE)/fish/vendor_completions.d/$$command.fish"; \
	done
	for page in man/*; do rm -f "$(SHARE)/man/man$${page##*.}/$${page##*/}"; done
	rm -rf "$(SHARE)/doc/gplumb" "$(SHARE)/gplumb"

deb:
	@scripts/install-packages dpkg-dev
	rm -rf "$(TARGET)/deb"
	$(MAKE) install DESTDIR="$(TARGET)/deb" PREFIX=/usr
	scripts/build-deb "$(TARGET)/deb" $(VERSION) "$(TARGET)"

clean:
	$(CARGO) clean

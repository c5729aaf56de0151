# From an STL to a print on a thing that lies under the camera.
#
#   make          slice, locate, transform, smooth and preview
#   make print    the same, and then print
#
# As it stands it uses gplumb's demo: rendered views and a virtual printer. For your machine:
#
#   make print MODEL='my part.stl' SLICER_SETTINGS=mine.ini PROFILE=gplumb.ron VIEWS=views/views.csv
#
# with `vision capture -o views` run each time that the thing has moved. Paths start where you stand, also under
# `make -C`. The results go to OUT, which is `out` beside this file.

.PHONY: all print clean FORCE

ifndef in_results

# Make cannot take a path with a space. So the shell finds each file, and make runs again among the results.
export MODEL SLICER_SETTINGS PROFILE VIEWS OUT
export this := $(strip $(MAKEFILE_LIST))
export caller := $(or $(PWD),$(CURDIR))

all print clean:
	@example=$$(cd "$$(dirname "$$this")" && pwd); \
	path() { \
		case $$1 in \
		"") echo "$$example/$$2" ;; \
		/*) echo "$$1" ;; \
		*) if [ -e "$$1" ] && [ ! -e "$$caller/$$1" ]; then echo "$$PWD/$$1"; else echo "$$caller/$$1"; fi ;; \
		esac; \
	}; \
	export model="$$(path "$$MODEL" heart.stl)" settings="$$(path "$$SLICER_SETTINGS" icing.ini)"; \
	export views="$$(path "$$VIEWS" ../../fixtures/views/views.csv)"; \
	export GPLUMB_PROFILE="$$(path "$$PROFILE" ../../calibration/demo.ron)"; \
	results=$$(path "$$OUT" out); \
	mkdir -p "$$results" && \
	$(MAKE) --no-print-directory -C "$$results" -f "$$example/$$(basename "$$this")" in_results=yes $@

else

# gplumb replaces a file only on success, so a failed stage would leave its old result behind, and
# those made from it. Each recipe therefore starts by removing them.
.DELETE_ON_ERROR:
FROM_PLACED := placed.gcode smooth.gcode preview.png
STAMPS := .model .settings .views .GPLUMB_PROFILE

all: preview.png

# A stamp is written again when its variable names another file, or that file has changed.
$(STAMPS): .%: FORCE
	@state=$$(cksum "$$$*") && if [ "$$$*" -nt $@ ] || [ "$$state" != "$$(cat $@ 2>/dev/null)" ]; then echo "$$state" > $@; fi

sliced.gcode: .model .settings
	rm -f $@ $(FROM_PLACED)
	prusa-slicer --export-gcode --load "$$settings" --output $@ "$$model"

pose.ron: .views .GPLUMB_PROFILE
	rm -f $@ $(FROM_PLACED)
	vision locate --views "$$views" > $@

placed.gcode: sliced.gcode pose.ron
	rm -f $(FROM_PLACED)
	vision-xform --pose pose.ron --center $< -o $@

smooth.gcode: placed.gcode
	rm -f $@ preview.png
	smooth $< -o $@

preview.png: smooth.gcode
	rm -f $@
	gplumb preview $< -o $@

print: smooth.gcode preview.png
	send $<

clean:
	rm -f sliced.gcode pose.ron $(FROM_PLACED) $(STAMPS)

endif

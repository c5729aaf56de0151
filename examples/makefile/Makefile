# From an STL to a print on a thing that lies under the camera.
#
#   make          slice, locate, transform, smooth and preview
#   make print    the same, and then print
#
# As it stands it uses gplumb's demo: rendered views and a virtual printer. For your machine:
#
#   make print MODEL=part.stl SLICER_SETTINGS=mine.ini PROFILE=gplumb.ron VIEWS=views/views.csv
#
# with `vision capture -o views` run each time that the thing has moved.

MODEL ?= heart.stl
SLICER_SETTINGS ?= icing.ini
PROFILE ?= ../../calibration/demo.ron
VIEWS ?= ../../fixtures/views/views.csv
OUT ?= out

export GPLUMB_PROFILE := $(PROFILE)

# gplumb replaces a file only on success, so a failed stage would leave its old result behind, and
# those made from it. Each recipe therefore starts by removing them.
.DELETE_ON_ERROR:
.PHONY: all print clean
FROM_PLACED := $(OUT)/placed.gcode $(OUT)/smooth.gcode $(OUT)/preview.png

all: $(OUT)/preview.png

$(OUT)/sliced.gcode: $(MODEL) $(SLICER_SETTINGS) | $(OUT)
	rm -f $@ $(FROM_PLACED)
	prusa-slicer --export-gcode --load $(SLICER_SETTINGS) --output $@ $(MODEL)

$(OUT)/pose.ron: $(VIEWS) $(PROFILE) | $(OUT)
	rm -f $@ $(FROM_PLACED)
	vision locate --views $(VIEWS) > $@

$(OUT)/placed.gcode: $(OUT)/sliced.gcode $(OUT)/pose.ron
	rm -f $(FROM_PLACED)
	vision-xform --pose $(OUT)/pose.ron --center $< -o $@

$(OUT)/smooth.gcode: $(OUT)/placed.gcode
	rm -f $@ $(OUT)/preview.png
	smooth $< -o $@

$(OUT)/preview.png: $(OUT)/smooth.gcode
	rm -f $@
	gplumb preview $< -o $@

print: $(OUT)/smooth.gcode $(OUT)/preview.png
	send $<

$(OUT):
	mkdir -p $@

clean:
	rm -rf $(OUT)

#!/usr/bin/env bash
# Makes the pictures in docs/pictures again, from simulated movies and the real tubulin in ../shared/data.
source "$(dirname "$0")/setup.sh"

build_program
install_packages chromium fonts-dejavu-core graphviz imagemagick
pictures=$root/docs/pictures
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

sparseloc() { "$build/sparseloc" "$@" --quiet; }
save() { convert "$1" -strip -dither None -colors 255 "PNG8:$pictures/$2"; }

# Prints the image of the report in the folder $1 that has the description $2.
from_report() {
  grep -o "<img alt=\"$2\" src=\"[^\"]*" "$1/report.html" | cut -d, -f2 | base64 --decode
}

side_by_side() {
  montage -font DejaVu-Sans -pointsize 18 -label "$1" "$2" -label "$3" "$4" -filter point -resize 420x420 \
    -tile 2x1 -geometry +6+6 pair.png
}

sparseloc simulate -o . --frames 1000 --molecules 50 --on-time 2 --photons 3000 --depth 250 --cell 60 --seed 3
sparseloc localize movie.tif -o good

cp "$root/../shared/data/isbi-tubulin/crop.tif" tubulin.tif
sparseloc localize tubulin.tif -o tubulin --pixel-size 100
from_report tubulin "Widefield image" >widefield.png
side=$(identify -format '%w' widefield.png)
sparseloc render tubulin -o sharp.png --mode gaussian --pixel-size "$((side * 10000 / 420))e-2" \
  --region "0,0,$((side * 100)),$((side * 100))"
side_by_side "Widefield" widefield.png "sparseloc" sharp.png
save pair.png comparison.png

chromium --headless --no-sandbox --hide-scrollbars --window-size=900,1500 --screenshot=report.png \
  "file://$work/tubulin/report.html" 2>/dev/null
save report.png report.png

sparseloc localize movie.tif -o bad --psf gaussian --fwhm 450 --frames 451:550 --effort quick
from_report good Residual >good.png
from_report bad Residual >bad.png
side_by_side "The learned PSF" good.png "Too wide a PSF" bad.png
save pair.png residuals.png

sparseloc simulate -o 3d --frames 1000 --astigmatism 0.6 --depth 400 --molecules 20 --on-time 2 --z-step 20
sparseloc localize 3d/movie.tif -o deep --beads 3d/beads.tif --z-step 20
sparseloc render deep -o depth.png --color-by z --mode gaussian --pixel-size 14
save depth.png depth.png

sparseloc simulate -o paint --scene origami --origami 36 --pitch 5 --frames 10000 --molecules 5 --on-time 4 \
  --photons 30000 --drift 200 --walk 0.3
sparseloc localize paint/movie.tif -o paint-rows
sparseloc postprocess paint-rows -o by-frame --drift --sites --merge-tracks
sparseloc postprocess paint-rows -o smooth --drift-by rcc --align-to by-frame --merge-tracks
for table in smooth by-frame by-frame/sites.csv; do
  sparseloc render "$table" -o "${table##*/}.png" --mode gaussian --pixel-size 0.14 --region 740,737,42,42
done
montage -font DejaVu-Sans -pointsize 18 -label "By cross-correlation" smooth.png -label "Frame by frame" by-frame.png \
  -label "Its sites" sites.csv.png -tile 3x1 -geometry +6+6 three.png
save three.png origami.png

dot -Tsvg -o "$pictures/data-flow.svg" <<'END'
digraph sparseloc {
  rankdir=LR
  nodesep=0.2
  ranksep=0.35
  node [fontname="sans-serif", fontsize=11, shape=note]
  movie [label="movie"]
  extras [label="bead stack,\ndark frames", style=dashed]
  results [label="table, fiducials,\nimage, report"]
  node [shape=box, style="rounded,filled", fillcolor="#e3edf7"]
  calibrate [label="calibrate, once:\ncamera, PSF,\nbackground, priors"]
  localize [label="localize, block by block:\nstart on the grid,\nsample tracks, consensus"]
  figure [label="postprocess,\nrender, export"]
  {movie extras} -> calibrate -> localize -> results -> figure
  movie -> localize
}
END

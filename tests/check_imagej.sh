#!/usr/bin/env bash
# Opens a movie of ours in ImageJ, without a display, and compares all its pixels with their known value; then an
# overlay, for its colours.
# Runs only with SPARSELOC_TEST_IMAGEJ=1, since it needs Debian's imagej and a JDK. Usage: check_imagej.sh PROGRAM
set -euo pipefail
if [[ ${SPARSELOC_TEST_IMAGEJ:-} != 1 ]]; then
  echo "skipped: set SPARSELOC_TEST_IMAGEJ=1, with imagej and default-jdk-headless installed"
  exit 77
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"$1" simulate -o "$work" --frames 9 --width 21 --height 17 --molecules 0 --background 0 --read-noise 0 --offset 1234 -q
cat >"$work/Check.java" <<'JAVA'
public class Check {
  public static void main(String[] arguments) {
    ij.ImagePlus movie = new ij.io.Opener().openImage(arguments[0]);
    ij.process.StackStatistics all = new ij.process.StackStatistics(movie);
    System.out.println("frames " + movie.getStackSize() + " from " + (int) all.min + " to " + (int) all.max
        + " pixel " + movie.getCalibration().pixelWidth);
  }
}
JAVA
found=$(java -Djava.awt.headless=true -cp /usr/share/java/ij.jar "$work/Check.java" "$work/movie.tif")
echo "$found"
[[ $found == *"frames 9 from 1234 to 1234 pixel 0.1"* ]]

printf 'x [nm],y [nm]\n50,50\n' >"$work/table.csv"
"$1" render "$work/table.csv" "$work/table.csv" -o "$work/overlay.tif" --colors cyan,red -q
cat >"$work/Colours.java" <<'JAVA'
public class Colours {
  public static void main(String[] arguments) {
    for (ij.process.LUT table : new ij.io.Opener().openImage(arguments[0]).getLuts())
      System.out.printf("%06x ", table.getRGB(255) & 0xffffff);
  }
}
JAVA
found=$(java -Djava.awt.headless=true -cp /usr/share/java/ij.jar "$work/Colours.java" "$work/overlay.tif")
echo "$found"
[[ $found == *"00ffff ff0000"* ]]

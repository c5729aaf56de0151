#!/bin/bash
# Times `gplumb sort` on random strokes: spread out, in tight clusters, and all from one point.
# Usage: benches/sort.sh [GPLUMB]
set -euo pipefail
gplumb=${1:-target/release/gplumb}
job=$(mktemp)
trap 'rm -f "$job"' EXIT
TIMEFORMAT='    %U s of CPU'

strokes() {
    awk -v kind="$1" -v count="$2" 'BEGIN {
        srand(1); print "G0 Z3"
        for (i = 0; i < count; i++) {
            x = 200 * rand(); y = 200 * rand(); turn = 6.2832 * rand(); reach = 1 + 4 * rand()
            if (kind == "clusters") { x = i % 5 * 40 + x / 200; y = i * 3 % 5 * 40 + y / 200; reach /= 5 }
            if (kind == "rays") { x = y = 100; reach = 90 }
            printf "G0 X%.3f Y%.3f F6000\nG1 Z0 F1200\n", x, y
            printf "G1 X%.3f Y%.3f F2400\nG0 Z3 F1200\n", x + reach * cos(turn), y + reach * sin(turn)
        }
    }'
}

for kind in spread clusters rays; do
    for count in 20000 200000; do
        strokes $kind $count >"$job"
        echo "$kind:"
        time "$gplumb" sort "$job" -o /dev/null
    done
done

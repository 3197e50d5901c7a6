# Sourced by the scripts beside it. Gives them $root, a scratch folder $work,
# a built $testbed (or the one that $TESTBED names), and labs that end with them.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$(mktemp -d)
lab=script-$$
testbed=${TESTBED:-$work/testbed}
PATH=$PATH:/usr/sbin:/sbin
missed=0

trap '"$testbed" lab down "$lab" 2>/dev/null || true; rm -rf "$work"' EXIT
[ -n "${TESTBED:-}" ] || (cd "$root" && CGO_ENABLED=0 go build -o "$testbed" ./cmd/testbed)

need() {
	for program; do
		command -v "$program" >/dev/null || { echo "${0##*/} needs $program" >&2; exit 2; }
	done
}

# released prints the path of release 0.1.0's program: the one that $RELEASED names, or one built from the history.
released() {
	local commit=420c170 program=${RELEASED:-$work/released}
	if [ ! -e "$program" ]; then
		mkdir "$work/released-source"
		git -C "$root" archive "$commit" | tar -x -C "$work/released-source"
		(cd "$work/released-source" && CGO_ENABLED=0 go build -o "$program" ./cmd/testbed)
	fi
	echo "$program"
}

# day_log prints the path of a day's log: the one that $DAY_LOG names, or the preset hls-day.
day_log() {
	local log=${DAY_LOG:-$work/hls-day.log}
	if [ -z "${DAY_LOG:-}" ] && [ ! -e "$log" ]; then
		"$testbed" trace generate hls-day --out "$log" 2>/dev/null
		sync "$log" # Writing it back to disk would compete with the reader.
	fi
	echo "$log"
}

# two_nodes LINK [FLAG...] replaces the lab with the nodes a and b, joined by a link with those YAML keys.
two_nodes() {
	"$testbed" lab down "$lab" 2>/dev/null || true
	printf 'nodes: {a: {role: origin}, b: {role: client}}\nlinks: [{from: a, to: b, %s}]\n' "$1" >"$work/link.yaml"
	shift
	"$testbed" lab up "$work/link.yaml" --name "$lab" "$@" >/dev/null
}

on() { "$testbed" lab exec "$lab" "$1" -- "${@:2}"; }

calc() { awk "BEGIN { printf \"%.10g\", $1 }"; }

# within WHAT MEASURED EXPECTED TOLERANCE UNIT prints a row, and counts it in $missed if it is off.
within() {
	local verdict=ok
	[ "$(calc "(($2 - $3) ^ 2 <= ($4) ^ 2)")" = 1 ] || { verdict=MISSED; missed=$((missed + 1)); }
	printf '%-52s %10.3f %-7s expected %10.3f +- %-8.3f %s\n' "$1" "$2" "$5" "$3" "$4" "$verdict"
}

# Sourced by the benchmarks of what a byte costs. Rivals take turns, so that a busy spell hits them all.

# take_turns ROUNDS NAME... calls each function in turn. Each prints a line of figures, and its name's file collects them.
take_turns() {
	local name rounds=$1
	shift
	for name; do : >"$work/turns.$name"; done
	for ((; rounds > 0; rounds--)); do
		for name; do "$name" >>"$work/turns.$name"; done
	done
}

# middle NAME [COLUMN] is the median of one of its figures, and times_as_much NAME OTHER that of the rounds' ratios.
middle_line() { sort -g | awk '{ line[NR] = $0 } END { print line[int((NR + 1) / 2)] }'; }
middle() { cut -d' ' -f"${2:-1}" "$work/turns.$1" | middle_line; }
times_as_much() {
	paste <(cut -d' ' -f1 "$work/turns.$1") <(cut -d' ' -f1 "$work/turns.$2") | awk '{ print $2 ? $1 / $2 : 0 }' | middle_line
}

# spent prints the whole machine's milliseconds of CPU time and its context switches so far.
spent() { awk '/^cpu / { busy = $2 + $3 + $4 + $7 + $8 } /^ctxt/ { print 10 * busy, $2 }' /proc/stat; }

# since SPENT FIGURE MEGABYTES prints the figure, and what has been spent since for each megabyte.
since() { echo "$1 $(spent) $2 $3" | awk '{ print $5, ($3 - $1) / ($6 ? $6 : 1), ($4 - $2) / ($6 ? $6 : 1) }'; }

# show_cost WHAT NAME UNIT prints the medians of the lines that since printed.
show_cost() {
	show "$1" "$(middle "$2")" "$3"
	show "  CPU time for each MB" "$(middle "$2" 2)" ms
	show "  context switches for each MB" "$(middle "$2" 3)" ""
}

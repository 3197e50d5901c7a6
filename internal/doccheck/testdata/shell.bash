# The shell in which the manual's examples run. It has no PATH, so an example can name only the programs below.
# The test sets REPOSITORY, NOTES and BINARY; with no BINARY, commands are only parsed.
set -euo pipefail
search_path=$PATH:/usr/sbin:/sbin
PATH=/nowhere

real() { PATH=$search_path command "$@"; }

# note hands words to the test: a command line to parse, or a program that it must find.
note() { printf '%s\0' "$@" "" >>"$NOTES"; }

command_not_found_handle() {
	echo "the test does not know what to do with '$1': add it to ${BASH_SOURCE[0]}" >&2
	return 127
}

# The example is root already, if only of a user namespace.
sudo() { "$@"; }

# run_testbed accepts a run that a busy host made invalid. Live runs of the sample take 20 s each,
# so all but the README's first get a shorter log under that name.
run_testbed() {
	local status=0 program=$1
	shift
	case "$*" in
	"replay sample" | *--simulate*) ;;
	replay\ sample* | compare\ sample* | validate\ sample*) real cp access.log sample ;;
	esac
	real "$program" "$@" || status=$?
	real rm -f sample
	[ $status = 0 ] || [ $status = 3 ]
}

testbed() {
	note testbed "$@"
	[ -n "$BINARY" ] || return 0
	case "$*" in
	# The studies and Slurm take minutes, and have tests of their own.
	reproduce* | *--slurm*) return 0 ;;
	# A day takes minutes to replay, so it is cut to three viewings.
	"trace generate hls-day"*) real rm -f day.log && set -- "$@" --viewings 3 --clients 3 --length 8s --bitrate 500kbit,1mbit ;;
	*--player\ hls.js* | *--player\ dash.js*)
		note needs chromium
		# Outside CI, a machine without the players only parses the command.
		[[ -n ${CI:-} || -d $REPOSITORY/node_modules/hls.js || -d ${NODE_PATH%%:*}/hls.js ]] || return 0
		;;
	*nginx*) note needs nginx ;;
	*varnish*) note needs varnishd ;;
	*iperf3*) note needs iperf3 ;;
	*ping*) note needs ping ;;
	esac
	run_testbed "$BINARY" "$@"
}

./hint() {
	note testbed "$@"
	real cp ../../access.log .
	run_testbed ./hint "$@"
}

xz() { real xz "$@"; }

tshark() {
	note needs tshark
	real tshark "$@"
}

# tcpdump would run until Ctrl-C. It checks its arguments, and the capture is that of a replay's proxy.
tcpdump() {
	note needs tcpdump
	real tcpdump -d "$@" >/dev/null
	run_testbed "$BINARY" replay access.log --out captured >/dev/null
	real cp captured/captures/proxy.pcapng capture.pcap
}

go() {
	case $1 in
	build) real go build -ldflags='-s -w' "${@:2}" ;;
	# scripts/test runs the tests, and benchmarks are too long. They must exist.
	test) note "go test" "$([[ $PWD == */examples/hint ]] && echo examples/hint || echo .)" "${@:2}" ;;
	run) [ "$2" = ./cmd/testbed ] && testbed "${@:3}" ;;
	# scripts/check-package runs this.
	install) [ -d "$REPOSITORY/$2" ] ;;
	*) command_not_found_handle "go $1" ;;
	esac
}

# The repository's scripts are tests and benchmarks themselves. They must exist.
for script in "$REPOSITORY"/scripts/* "$REPOSITORY"/.ci/run; do
	[[ -d $script || ! -x $script ]] || eval "${script#"$REPOSITORY"/}() { :; }"
done

# The players are those that are installed already, and their title is cut to two segments.
export NODE_PATH=${NODE_PATH:-}:$REPOSITORY/node_modules
npm() { [ "$1" = install ]; }
scripts/make-ladder() { real "$REPOSITORY/scripts/make-ladder" "$1" 4; }

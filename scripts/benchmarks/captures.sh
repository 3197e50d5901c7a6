# The sample log through a proxy and through peers. A capture's share is its file's size
# over the length on the wire of the packets in it, which capinfos adds up. A node that passed under
# 1 MB is left out: it saw only control messages, which are little more than their headers.
need capinfos

# largest_share ARGUMENT... prints the highest share, in percent, among a run's captures.
largest_share() {
	replay sample --for 4m --speed 5 "$@"
	for file in "$work"/run/captures/*; do
		echo "$(stat -c %s "$file") $(capinfos -TrdM "$file" | cut -f2)"
	done | awk '$2 > 1e6 && $1 / $2 > most { most = $1 / $2 } END { print 100 * most }'
}

for run in "neighborhood proxy" "uk-home domical"; do
	read -r topology scheme <<<"$run"
	target "$scheme on $topology, the largest share" "$(largest_share --topology "$topology" --scheme "$scheme")" % "<" 12
	target "  with --compress" "$(largest_share --topology "$topology" --scheme "$scheme" --compress)" % "<" 4
done

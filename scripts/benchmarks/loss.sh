# 600 short viewings on lines that lose 1%, from packets and simulated: one row of scripts/check-simulator.

row=$(TESTBED=$testbed "$root/scripts/check-simulator" '^1% loss/' | tail -1)
read -r _ live live_error simulated simulated_error difference _ < <(grep -Eo '[0-9.]+' <<<"$row" | xargs)

show "mean startup under 1% loss, from packets" "$live" ms
show "  its standard error" "$live_error" ms
show "simulated with eight seeds" "$simulated" ms
show "  its standard error" "$simulated_error" ms
target "the live run is valid" "$(grep -c '| yes |$' <<<"$row")" "" ">=" 1
target "the engines are apart by" "$difference" % "<=" 10

package params

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestParameters(t *testing.T) {
	for list, want := range map[string]string{
		"":                                 `8 adsl 5ms "homes" <nil>`,
		"homes = 50 ,access=fttc,delay=1s": `50 fttc 1s "" <nil>`,
		"homes=100,":                       `100 adsl 5ms "" <nil>`,
		"homes=101":                        "homes=101: out of range; write a number from 1 to 100",
		"homes=0":                          "out of range",
		"homes=many":                       `homes: "many" is not a whole number`,
		"homes":                            "write NAME=VALUE",
		"homes=1,homes=2":                  "given twice",
		"access=ftc":                       `did you mean "fttc"?`,
		"delay=5,home=2":                   `unknown parameter "home"; did you mean "homes"?`,
	} {
		s := Parse(list)
		homes, access := s.Count("homes", 8, 1, 100, ""), s.Choice("access", "", "adsl", "fttc")
		delay := Get[time.Duration](s, "delay", "5ms", "")
		got := fmt.Sprintf("%d %s %v %q %v", homes, access, delay, s.IfDefault("homes"), s.Err())
		if !strings.Contains(got, want) {
			t.Errorf("%q gives %s, want %s", list, got, want)
		}
	}
}

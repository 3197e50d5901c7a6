package topo

import (
	"math"
	"reflect"
	"testing"
)

func TestLossChancesGiveTheLossAndItsBursts(t *testing.T) {
	for _, d := range []Direction{{Loss: 0.01, LossBurst: 4}, {Loss: 0.5, LossBurst: 1}, {Loss: 0.8, LossBurst: 4}} {
		p, q := d.LossChances()
		if math.Abs(p/(p+1-q)-float64(d.Loss)) > 1e-12 || math.Abs(1/(1-q)-d.LossBurst) > 1e-12 {
			t.Errorf("%+v has the chances %v and %v", d, p, q)
		}
	}
	if p, q := (Direction{Loss: 0.25}).LossChances(); p != 0.25 || q != 0.25 {
		t.Errorf("independent losses have the chances %v and %v", p, q)
	}
}

func TestEveryFieldOfDirectionHasAProperty(t *testing.T) {
	// Rate and Trace share one.
	if fields := reflect.TypeFor[Direction]().NumField(); fields != len(properties)+1 {
		t.Errorf("Direction has %d fields, and there are %d properties", fields, len(properties))
	}
}

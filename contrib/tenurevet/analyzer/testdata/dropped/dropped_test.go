package dropped

import (
	"testing"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
)

func Panics(*testing.T, func()) {}

func TestPanicIsExpected(t *testing.T) {
	Panics(t, func() { tenure.Timeout(db.R, 0, tenure.WithLinger(1)) })
}

func TestPanicIsRecovered(*testing.T) {
	defer func() { recover() }()
	tenure.Shared(db.Resource{})
}

func TestNoPanicIsExpected(*testing.T) {
	tenure.Shared(db.R) // want `dropped`
}

func BenchmarkBuilding(b *testing.B) {
	for b.Loop() {
		tenure.Shared(db.R)
	}
}
